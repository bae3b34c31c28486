"""What the fit allowed for, and which other explanations are as good."""

from digraphid.likelihood import Analysis, Finding, Findings


def options_fitted(analysis: Analysis) -> Findings:
    graph = analysis.graph
    if graph is None or not analysis.explained:
        if words := " and ".join(option.words for option in analysis.options):
            yield Finding("supported", f"The fit allowed for {words}.")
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
