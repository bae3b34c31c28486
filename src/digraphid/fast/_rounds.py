"""Any penalty as a sequence of convex solves, each of which starts from the last."""

from collections.abc import Callable, Iterator

from digraphid.core import Array
from digraphid.fast._loop import Iterate
from digraphid.geometry import Projector
from digraphid.model import Penalty, Rounds

Round = Callable[[Projector, Iterate | None], Iterator[Iterate]]


def in_rounds(
    penalty: Penalty, region: Projector, solve: Round, start: Array | None = None
) -> Iterator[Iterate]:
    """The iterates of every round, scored by ``penalty`` itself, and done when the last round is.

    ``solve`` takes the region under one round's norm, and the end of the round before, if any.
    A round that ends without a certificate is the last.
    """
    last, labels, rounds = None, region.labels, Rounds(penalty, start)
    while True:
        convex, more = rounds.penalty, False
        region = region.under(convex._norm(labels))
        for iterate in solve(region, last):
            if convex is penalty and not iterate.done:
                yield iterate
                continue
            shift, objective = iterate.shift, iterate.objective
            assert shift is not None
            if convex is not penalty:
                objective += penalty._value(shift, labels) - region.norm(shift)
            solved = iterate.done and region.holds(shift)
            more = solved and rounds.advance(shift)
            yield iterate._replace(objective=objective, done=rounds.settled)
            if solved:
                break
        if not more:
            return
        last = iterate
