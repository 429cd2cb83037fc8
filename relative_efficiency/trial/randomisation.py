"""Assigning simulated patients to the arms."""

from fractions import Fraction

import numpy as np

from ..core.arrays import Array
from ..core.two_arms import in_all_arms

_SMALLEST_BLOCK = 4
_LARGEST_BLOCK = 20


def randomise(
    rng: np.random.Generator, shape: tuple[int, int], allocation: float, active_arms: int = 1
) -> Array:
    """0 is the control arm. Each arm has the same number in every trial."""
    trials, patients = shape
    each = round(patients * allocation / in_all_arms(allocation, active_arms))
    arms = np.repeat([*range(1, active_arms + 1), 0], [*[each] * active_arms, patients - each * active_arms])
    return rng.permuted(np.tile(arms, (trials, 1)), axis=1)


def permuted_blocks(
    rng: np.random.Generator, strata: Array, allocation: float, active_arms: int = 1
) -> Array:
    """Each stratum of each trial fills blocks of its own, in the order in which its patients come."""
    block = block_of(allocation, active_arms)
    trials, levels = len(strata), int(strata.max()) + 1
    group = (np.arange(trials)[:, None] * levels + strata).ravel()
    counts = np.bincount(group)
    block_counts = -(-counts // len(block))
    sequence = rng.permuted(np.tile(block, (int(block_counts.sum()), 1)), axis=1).ravel()
    order = np.argsort(group, kind="stable")
    # A stratum's patients take consecutive places, from the start of its first block.
    skipped = len(block) * (np.cumsum(block_counts) - block_counts) - (np.cumsum(counts) - counts)
    treated = np.empty(len(group), dtype=int)
    treated[order] = sequence[np.arange(len(group)) + skipped[group[order]]]
    return treated.reshape(strata.shape)


def block_of(allocation: float, active_arms: int = 1) -> Array:
    """The smallest block of at least four that has the allocation, or the nearest to it."""
    share = Fraction(allocation).limit_denominator(
        max(_LARGEST_BLOCK, round(1 / min(allocation, 1 - allocation)))
    )
    repeats = -(-_SMALLEST_BLOCK // share.denominator)
    return np.repeat(
        [*range(1, active_arms + 1), 0],
        [*[repeats * share.numerator] * active_arms, repeats * (share.denominator - share.numerator)],
    )
