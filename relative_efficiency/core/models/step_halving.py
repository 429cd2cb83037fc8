"""The step control of every Newton's method here: halve a step until it is acceptable."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..arrays import Array

# After this many halvings a step is below the rounding of its parameters.
_MOST_HALVINGS = 50
Point = TypeVar("Point")


def step_lengths(rejected: Callable[[Array, float], Array], problems: Array) -> Array:
    """The share of each problem's step to take, which is 0 where none is acceptable.

    ``rejected`` takes some of ``problems`` and a share, and says for which of them that share is too long.
    """
    lengths, pending = np.zeros(len(problems)), np.arange(len(problems))
    for halvings in range(_MOST_HALVINGS):
        if not len(pending):
            break
        too_long = rejected(problems[pending], 0.5**halvings)
        lengths[pending[~too_long]] = 0.5**halvings
        pending = pending[too_long]
    return lengths


def first_acceptable(point_at: Callable[[float], Point | None]) -> Point | None:
    """The same for one problem. ``point_at`` gives None for a share of the step that is too long."""
    for halvings in range(_MOST_HALVINGS):
        if (point := point_at(0.5**halvings)) is not None:
            return point
    return None
