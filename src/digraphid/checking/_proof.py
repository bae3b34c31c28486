"""What was proved of one answer, and the plain sentences that say so."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from digraphid.core import Array, Labels
from digraphid.model import Solution


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Proof:
    """What ``certify`` proved. It prints as a few sentences, and is true if the answer is proved.

    Attributes:
        optimal: ``True`` if the answer is proved globally optimal, to the tolerance. ``False`` if
            it is infeasible, or a better answer is known. ``None`` if that is undecided.
        objective: the answer's objective.
        lower_bound: no feasible answer has a lower objective.
        unique: whether the problem has one optimum, a filter's sign aside; ``None`` if undecided.
        rival: a ``Solution`` that is better, or else another optimum; or ``None``.
        blocks: for a joint problem, the ``Proof`` of its "shift" with the filter held, and of its
            "filter" and rotations with the shift held. Under a model, the rotations are held too.
        tolerance: the relative gap and violation that were allowed.
    """

    optimal: bool | None
    objective: float
    lower_bound: float
    tolerance: float
    unique: bool | None = None
    rival: Solution | None = None
    blocks: dict[str, "Proof"] = field(default_factory=dict)
    _sentences: tuple[str, ...] = ()
    _labels: Labels = ()
    _ranges: Callable[[], tuple[Array, Array]] | None = None

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """The ``source``, ``target``, ``low`` and ``high`` of each weight that the optima do not
        fix. It is empty unless shifts tie, and is worked out on first use. Several graphs add
        the column ``graph``.

        It takes two small solves for each weight that moves, whatever the ``time_limit``: some 20 s
        if all those of ten nodes tie. A tie that has no end has an infinite limit.
        """
        n = len(self._labels)
        ends = (np.zeros((0, n)),) * 2 if self._ranges is None else self._ranges()
        low, high = (end.reshape(-1, n, n) if end.size else np.zeros((0, 0, 0)) for end in ends)
        graphs, sources, targets = np.nonzero(low.mT != high.mT)
        table = {
            "source": [self._labels[j] for j in sources],
            "target": [self._labels[i] for i in targets],
            "low": low[graphs, targets, sources],
            "high": high[graphs, targets, sources],
        }
        return pd.DataFrame({"graph": graphs, **table} if len(low) > 1 else table)

    def __bool__(self) -> bool:
        return self.optimal is True

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(sentence, 100) for sentence in self._sentences)
