"""What can be said of a graph that is a cut of the scores, or that rests on one table."""

from digraphid.core import Array, Labels
from digraphid.engine import NO_EDGE, Finding, Findings
from digraphid.methods import Fit
from digraphid.observations import arrows
from digraphid.ranking import Ranking, TableAnalysis
from digraphid.verdict._contract import Results
from digraphid.verdict._directions import STABLE, Links

_ONE_TABLE = Finding(
    "ambiguous",
    "The directions rest on the disturbances not being Gaussian, and no test can exclude a cause "
    "that was not recorded. Conditions that drive every node differently (by=), or rows in time "
    "order (from_series), would say more.",
)


def of_ranking(ranking: Ranking) -> Findings:
    yield Finding(
        "ambiguous",
        "No sparse graph leaves only noise, or the rows are too few to tell. So the edges are the "
        "best of a ranking (graph.scores), and each is a lead to check: even a stable one may "
        "stand for a cause that was not recorded, or point the wrong way.",
    )
    if ranking.factors:
        yield Finding(
            "ambiguous",
            "Many nodes move together as hidden factors would make them. The ranking took out "
            f"{ranking.factors}, and the weights do not allow for them.",
        )


def table_tests(analysis: TableAnalysis, fit: Fit, shared: Results) -> tuple[Results, str | None]:
    assert fit.support is not None
    results: Results = [*shared]
    if not fit.support.any():
        return [*results, NO_EDGE], None
    results += [_ONE_TABLE, *_stability(fit.support, analysis, analysis.point.layout.region.labels)]
    clean = Finding("supported", "The graph leaves no dependence between the nodes but noise.")
    return [*results, *[clean] * analysis.exact], None


def _stability(edges: Array, analysis: TableAnalysis, labels: Labels) -> Findings:
    stability = analysis.ranking.stability
    links = Links.of(edges, stability)
    yield {"mean_stability": float(stability[edges].mean())}
    yield Finding(
        "ambiguous",
        f"Of the {edges.sum()} edges, {(links.link >= STABLE).sum()} are found in at least "
        f"{STABLE:.0%} of searches on half of the rows, and {(stability[edges] >= STABLE).sum()} "
        "with the same direction (graph.links).",
    )
    if (unoriented := links.unoriented & (links.link >= STABLE)).any():
        named = arrows(unoriented, labels, "--")
        yield Finding("ambiguous", f"These are linked, and the data cannot say which way: {named}.")
