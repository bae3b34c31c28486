"""What a draw's name holds, from which all else about it follows."""

import zlib
from dataclasses import dataclass

import numpy as np

MOST_NODES = 60  # as in the catalogue's large cases


@dataclass(frozen=True)
class Draw:
    """Such as topology/penalised/symmetric/known-edges/noisy/draw-0-17/n5/only-mu-noise.

    Attributes:
        problem, form, sets, data, penalty: its kinds; empty where a group does not apply.
        seed, index: from which every random number follows.
        n_nodes: the size.
        kept: the only choices that are not at their simplest; ``None`` leaves all as drawn.
    """

    problem: str
    form: str
    sets: tuple[str, ...]
    data: str
    penalty: str
    seed: int
    index: int
    n_nodes: int
    kept: tuple[str, ...] | None = None

    @property
    def name(self) -> str:
        words = [self.problem, self.form, *self.sets, self.data, self.penalty]
        words += [f"draw-{self.seed}-{self.index}", f"n{self.n_nodes}"]
        if self.kept is not None:
            words.append("-".join(["only", *self.kept]) if self.kept else "plain")
        return "/".join(word for word in words if word not in ("", "l1"))

    def rng(self, purpose: str) -> np.random.Generator:
        return stream(self.seed, self.index, purpose)


def stream(seed: int, index: int, purpose: str) -> np.random.Generator:
    """One for each purpose, so that simplifying one choice disturbs no other."""
    return np.random.default_rng([zlib.crc32(purpose.encode()), index, seed])
