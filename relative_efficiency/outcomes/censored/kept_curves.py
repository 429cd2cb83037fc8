"""The patients' pseudo-curves between passes over them: kept where they fit in memory, else made again."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...core.arrays import Array

# Up to the first number of cells they are kept in full, and up to the second in single precision, whose
# rounding is far below the sampling error of so many patients.
_CELLS_IN_FULL = 2**22
_CELLS_KEPT = 2**25


class KeptCurves:
    """``again`` yields each block's rows and curves afresh."""

    def __init__(self, cells: int, again: Callable[[], Iterable[tuple[Array, Array]]]) -> None:
        self._cells, self._again = cells, again
        self._blocks: list[tuple[Array, Array]] = []

    def add(self, rows: Array, curves: Array) -> None:
        if self._cells <= _CELLS_KEPT:
            self._blocks.append(
                (rows, curves if self._cells <= _CELLS_IN_FULL else curves.astype(np.float32))
            )

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        return iter(self._blocks or self._again())
