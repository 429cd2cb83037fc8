"""A model's terms as plain data, which NumPy alone evaluates on the encoded covariates."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from .series.basis import Term, extend


@dataclass(frozen=True)
class Basis:
    """Every encoded column as ``z = (x - centre) * (1 / scale)``, then further terms in those z."""

    centres: tuple[float, ...]
    scales: tuple[float, ...]
    terms: tuple[Term, ...] = ()

    def __call__(self, matrix: Array) -> Array:
        """From (patients, columns) to (patients, columns + terms)."""
        return extend((matrix - self.centres) * (1 / np.array(self.scales)), self.terms)

    def of_first(self, columns: int) -> "Basis":
        """Without the later columns, such as the strata and the arm, which enter no further term."""
        terms = [
            replace(term, factors=tuple(replace(each, slopes=each.slopes[:columns]) for each in term.factors))
            for term in self.terms
        ]
        return Basis(self.centres[:columns], self.scales[:columns], tuple(terms))
