"""Any penalty as a sequence of convex solves, each of which starts from the last."""

from collections.abc import Callable, Iterator

from digraphid.fast._loop import Iterate
from digraphid.model import Penalty, Projector

Round = Callable[[Projector, Iterate | None], Iterator[Iterate]]


def in_rounds(penalty: Penalty, region: Projector, solve: Round) -> Iterator[Iterate]:
    """The iterates of every round, scored by ``penalty`` itself, and done when the last round is.

    ``solve`` takes the region under one round's norm, and the end of the round before, if any.
    A round that ends without a certificate is the last.
    """
    last, labels = None, region.labels
    for remaining in reversed(range(penalty.rounds)):
        convex = penalty._round(None if last is None else last.shift)
        region = region.under(convex._norm(labels))
        for iterate in solve(region, last):
            shift, objective = iterate.shift, iterate.objective
            assert shift is not None
            if convex is not penalty:
                objective += penalty._value(shift, labels) - region.norm(shift)
            done = iterate.done and region.holds(shift)
            yield iterate._replace(objective=objective, done=done and not remaining)
            if done:
                last = iterate
                break
        else:
            return
