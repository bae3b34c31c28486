"""The verdict that comes with every graph."""

from dataclasses import dataclass, field

from digraphid.engine import Verdict


@dataclass(frozen=True)
class Diagnostics:
    """Whether to believe a graph.

    Attributes:
        verdict: "supported" if the model fits and the data pin the graph down, "ambiguous" if
            other graphs explain the data about as well, "misfit" if the data contradict the model.
        reasons: sentences that say why, and what would help.
        measures: the figures behind the verdict, by name.
    """

    verdict: Verdict
    reasons: tuple[str, ...]
    measures: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return "\n".join([f"Verdict: {self.verdict}", *(f"- {line}" for line in self.reasons)])
