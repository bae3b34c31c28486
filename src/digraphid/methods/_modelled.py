"""The likelihood method, for a model of the data that needs no search."""

from dataclasses import dataclass

from digraphid.engine import ERROR_RATE, GraphModel, ModelAnalysis, analyse_model
from digraphid.geometry import Layout
from digraphid.methods._likelihood import checked_penalty
from digraphid.methods._scale import Rules
from digraphid.methods._task import Fit, Settings, Task, checked_rate
from digraphid.model import Penalty, Status, region_of


def modelled(
    model: GraphModel, task: Task, *, error_rate: float = ERROR_RATE, penalty: Penalty | None = None
) -> Fit:
    """Maximise the model's likelihood over sparse admissible shifts."""
    settings = _Settings(model, checked_rate(error_rate), checked_penalty(task, penalty))
    analysis = settings.analysed(task, task.constraints)
    named = {} if penalty is None else {"penalty": repr(penalty)}
    return Fit(
        shift=analysis.point.shift,
        filter=analysis.filter,
        status=Status.CONVERGED if analysis.finished else Status.TIME_LIMIT,
        parameters={"error_rate": settings.error_rate, **named},
        support=analysis.point.shift != 0,
        stderr=analysis.confidence.stderr,
        stability=analysis.confidence.stability,
        statistics=analysis.confidence.statistics,
        method=type(model).__name__,
        analysis=analysis,
        settings=settings,
    )


@dataclass(frozen=True)
class _Settings(Settings):
    model: GraphModel
    error_rate: float
    penalty: Penalty | None

    def analysed(self, task: Task, rules: Rules) -> ModelAnalysis:
        layout = Layout(region_of(rules, task.observations.labels))
        return analyse_model(
            self.model, layout, self.error_rate, self.penalty, task.seed, task.clock
        )
