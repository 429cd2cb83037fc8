"""From the ``ci`` parameter to a strategy."""

import copy
from typing import Any

from ..text.messages import InputError
from ..text.notes import listing, quoted
from .double_bootstrap import DoubleBootstrap
from .strategy import ConfidenceStrategy
from .union_with_one import UnionWithOne
from .wald import Wald

_BY_NAME = {"wald": Wald, "union-with-one": UnionWithOne, "double-bootstrap": DoubleBootstrap}


def choose_strategy(ci: Any) -> ConfidenceStrategy:
    """A checked copy, which the fit is free to use."""
    if isinstance(ci, str) and ci in _BY_NAME:
        return _BY_NAME[ci]()
    if not isinstance(ci, ConfidenceStrategy):
        raise InputError(
            f"ci must be one of {listing(list(_BY_NAME))}, or a ConfidenceStrategy object; got {quoted(ci)}."
        )
    ci.check_parameters()
    return copy.deepcopy(ci)
