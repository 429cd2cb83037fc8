"""The array type, sums from each place on, and weighted sums that do not copy a large design."""

from collections.abc import Iterator
from typing import Any

import numpy as np

# Not NDArray: a saved plan is read by its annotations, and from NumPy 2.5 that alias hides its class.
Array = np.ndarray[Any, np.dtype[Any]]

_CELLS_PER_BLOCK = 2**18


def blocks(length: int, width: int, cells: int = _CELLS_PER_BLOCK) -> Iterator[slice]:
    """Cut ``length`` rows of ``width`` numbers into slices of about ``cells`` numbers."""
    step = max(1, cells // max(1, width))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def sums_from(values: Array, axis: int = -1) -> Array:
    """``sum_{v>=u} values_v``, for each place u along ``axis``."""
    return np.flip(np.cumsum(np.flip(values, axis), axis=axis), axis)


def weighted_mean(values: Array, weights: Array) -> float:
    return float(weights @ values / weights.sum())


def weighted_gram(design: Array, weights: Array) -> Array:
    """``design' diag(weights) design``."""
    if weights.min() == weights.max():
        return weights[0] * (design.T @ design)
    gram = np.zeros((design.shape[1],) * 2)
    for rows in blocks(*design.shape):
        gram += (design[rows] * weights[rows, None]).T @ design[rows]
    return gram


def thresholds_below(thresholds: Array, latent: Array, group: Array) -> Array:
    """How many thresholds lie below each latent value. ``thresholds`` has a row for each group."""
    places = np.empty(latent.shape, dtype=int)
    for number, own in enumerate(thresholds):
        places[group == number] = np.searchsorted(own, latent[group == number])
    return places


def falling(curve: Array) -> Array:
    """A doubly robust survival curve can rise slightly in places, which a power of it would magnify."""
    return np.maximum.accumulate(np.minimum(curve, 1)[::-1])[::-1]
