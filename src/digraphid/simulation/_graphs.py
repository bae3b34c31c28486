"""Random digraphs without self-loops. ``shift[i, j]`` is the weight of the edge j -> i."""

import numpy as np

from digraphid.core import Array, InputError, Seed, finite_number, generator, whole_number


def erdos_renyi(n_nodes: int, p: float = 0.3, *, weighted: bool = False, seed: Seed = 0) -> Array:
    """An N x N shift in which each directed edge is present with probability ``p``.

    Weights are 1, or uniform on (0.1, 1) if ``weighted``, as in every generator here. Each raises
    ``InputError`` for fewer than two nodes or a parameter out of range.
    """
    return block_model(n_nodes, 1, p, p, weighted=weighted, seed=seed)


def block_model(
    n_nodes: int,
    n_blocks: int = 3,
    p_within: float = 0.7,
    p_between: float = 0.12,
    *,
    weighted: bool = False,
    seed: Seed = 0,
) -> Array:
    """An N x N shift with consecutive blocks of near-equal size, and two edge probabilities."""
    n, rng = whole_number(n_nodes, "n_nodes", 2), generator(seed)
    for p in (p_within, p_between):
        if not 0 <= finite_number(p, "An edge probability") <= 1:
            raise InputError(f"An edge probability must be between 0 and 1, not {p}.")
    block = np.arange(n) * whole_number(n_blocks, "n_blocks") // n
    chance = np.where(block == block[:, None], p_within, p_between)
    return _weigh((rng.random((n, n)) < chance) & ~np.eye(n, dtype=bool), weighted, rng)


def barabasi_albert(
    n_nodes: int, n_links: int = 3, *, weighted: bool = False, seed: Seed = 0
) -> Array:
    """An N x N scale-free shift, grown from a directed cycle by preferential attachment.

    Each new node sends edges to ``n_links`` earlier nodes, and takes edges from ``n_links``
    others drawn independently, with probabilities in proportion to their total degree.
    """
    links, rng = whole_number(n_links, "n_links"), generator(seed)
    n = whole_number(n_nodes, "n_nodes", links + 1)
    present = np.zeros((n, n), dtype=bool)
    first = np.arange(links + 1)
    present[first, np.roll(first, 1)] = True
    for node in range(links + 1, n):
        degree = (present.sum(axis=0) + present.sum(axis=1))[:node]
        for side in (present, present.T):
            side[node, rng.choice(node, links, replace=False, p=degree / degree.sum())] = True
    return _weigh(present, weighted, rng)


def _weigh(present: Array, weighted: bool, rng: np.random.Generator) -> Array:
    return present * (rng.uniform(0.1, 1, present.shape) if weighted else 1.0)
