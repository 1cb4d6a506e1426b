"""The random choices of an adaptive decoder, drawn once and shared by all frames.

That makes a decoder a pure function of one frame, whatever the batch, threads or back end. Each
iteration's draws do not depend on the iteration limit.
"""

import numpy as np


def draw_shuffles(seed: int, iterations: int, rows: int, n_bits: int) -> np.ndarray:
    """[iterations, rows] int32: the start of a random order of the columns for each iteration.

    Taking its first columns that are still free picks uniformly among them, and no selection can
    pass over more than `rows` columns before it is full.
    """
    generator = np.random.default_rng([seed, 0])
    return np.array([generator.permutation(n_bits)[:rows] for _ in range(iterations)], np.int32)


def draw_neighbours(seed: int, iterations: int, rows: int) -> np.ndarray:
    """[iterations, rows] int32: each row's successor in a random chain, and -1 for the last."""
    generator = np.random.default_rng([seed, 1])
    neighbours = np.full((iterations, rows), -1, np.int32)
    for successors in neighbours:
        chain = generator.permutation(rows)
        successors[chain[:-1]] = chain[1:]
    return neighbours


def no_draws(iterations: int) -> np.ndarray:
    return np.zeros((iterations, 0), np.int32)
