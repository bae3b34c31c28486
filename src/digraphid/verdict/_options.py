"""What the fit allowed for, and which other explanations are as good."""

from digraphid.engine import Finding, Findings
from digraphid.likelihood import Analysis
from digraphid.methods import Fit


def options_fitted(fit: Fit, analysis: Analysis) -> Findings:
    graph = analysis.graph
    own = fit.stderr is not None  # no graph but the likelihood's best has them
    if graph is None or not analysis.explained or not own:
        if words := " and ".join(option.words for option in analysis.options):
            who = "The fit" if own else "The likelihood, which tests this graph,"
            yield Finding("supported", f"{who} allowed for {words}.")
        return
    yield from (Finding("supported", remark) for remark in graph.reading.remarks)
    for others in graph.alike:
        ours = [option for option in analysis.options if option not in others]
        theirs = [option for option in others if option not in analysis.options]
        first, second = (" and ".join(o.words for o in side) for side in (ours, theirs))
        switches = ", ".join(f"{option.name}=True" for option in theirs)
        yield Finding(
            "supported",
            f"The data cannot tell {first} from {second}, and the weights depend on which it is. "
            f"For the latter, give {switches}.",
        )
