"""Whether the data contradict what the user said of the graph."""

from digraphid.engine import Evidence, Finding, Findings
from digraphid.geometry import short_name


def contradicted(analysis: Evidence) -> Findings:
    if rules := analysis.spoilers:
        names = " and ".join(map(short_name, rules))
        which, them = ("constraint", "it") if len(rules) == 1 else ("constraints", "them")
        yield Finding(
            "misfit",
            f"The data contradict the {which} {names}: without {them}, a sparse graph fits far "
            f"better. Check {them} or leave {them} out; dg.compare ranks sets of constraints.",
        )
