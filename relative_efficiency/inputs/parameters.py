"""What the estimators' parameters may be. Other libraries' objects are described by what is asked of them."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..text.parameter_checks import check_count


class Learner(Protocol):
    """A scikit-learn estimator. Its other methods are looked up as they are needed."""

    def fit(self, X: ArrayLike, y: ArrayLike, **metadata: ArrayLike) -> object: ...

    def __getattr__(self, name: str) -> Any: ...


class Splitter(Protocol):
    def split(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike = ...) -> Iterable[tuple[Array, Array]]: ...


class Distribution(Protocol):
    """A frozen distribution of ``scipy.stats``."""

    def sf(self, times: Array) -> Array: ...


Adjustment: TypeAlias = Literal["full", "working"]
Preset: TypeAlias = Literal["series", "regularized", "forest", "ensemble"]
LearnerChoice: TypeAlias = Preset | Learner | None
CensoringLearnerChoice: TypeAlias = Literal["kaplan-meier"] | LearnerChoice
FoldChoice: TypeAlias = Literal["auto"] | int | Splitter | Iterable[tuple[Array, Array]] | None
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
Censoring: TypeAlias = Callable[[Array, pd.DataFrame | Array], ArrayLike] | Distribution | None


def resolve_seed(random_state: Seed) -> int:
    """The integer behind every fold and resample of a fit. The caller's generator is not moved."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(deepcopy(random_state).bytes(4), "little")
    return check_count("random_state", random_state, 0, 2**32 - 1)
