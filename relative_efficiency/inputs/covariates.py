"""The table of baseline covariates: checked, encoded once, and handed to models in the form they need."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Array
from ..text.messages import InputError
from ..text.notes import Notes, listing
from .columns import CategoricalColumn, NumericColumn, learn_column, refuse_identifier
from .values import LARGEST_NUMBER, to_pandas

# X once it has been checked.
CovariateTable: TypeAlias = pd.DataFrame | Array | sparse.csr_matrix

MOST_PATIENTS = 20_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 500_000_000
_PLAIN_NAMES = str.maketrans({"<": "lt", **dict(zip('[]{},:"', "()();_'", strict=True))})


def as_table(X: Any) -> CovariateTable:
    """A DataFrame, a two-dimensional array or a sparse matrix, within the size limits."""
    if isinstance(X, pd.Series):
        X = X.to_frame()
    elif sparse.issparse(X):
        X = X.tocsr()
    elif hasattr(X, "to_pandas"):
        X = to_pandas(X)
    elif not isinstance(X, pd.DataFrame):
        X = np.asarray(X, dtype=object if isinstance(X, list | tuple) else None)
        X = pd.DataFrame(X) if X.dtype.names else X
    if X.ndim != 2:
        raise InputError(
            f"X must be a table with a row for each patient; got shape {X.shape}. Reshape your data with "
            "X.reshape(-1, 1) if it is a single covariate."
        )
    if X.shape[1] == 0:
        raise InputError(
            f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required. Name a covariate."
        )
    _check_size(*X.shape)
    if isinstance(X, pd.DataFrame):
        coded = [name for name, dtype in X.dtypes.items() if str(dtype).startswith("dictionary<")]
        X = X.astype(dict.fromkeys(coded, object)).astype(dict.fromkeys(coded, "category")) if coded else X
    if isinstance(X, pd.DataFrame) and X.columns.has_duplicates:
        raise InputError(
            f"X has more than one column named {listing(list(X.columns[X.columns.duplicated()]))}. Rename "
            "them."
        )
    return X


def column_names(table: CovariateTable) -> list[str]:
    return (
        [str(name) for name in table.columns]
        if isinstance(table, pd.DataFrame)
        else [f"x{j}" for j in range(table.shape[1])]
    )


def take_rows(data: Any, rows: Array | slice) -> Any:
    return data.iloc[rows] if isinstance(data, pd.DataFrame | pd.Series) else data[rows]


@dataclass(frozen=True)
class Encoding:
    """What was learned from the covariates. ``unchanged`` says that they were complete numbers already."""

    columns: list[NumericColumn | CategoricalColumn]
    unchanged: bool

    @classmethod
    def learn(cls, table: CovariateTable, notes: Notes) -> tuple["Encoding", Array]:
        names = column_names(table)
        matrix = _complete_matrix(table)
        if matrix is not None:
            for position, name in enumerate(names):
                refuse_identifier(matrix[:, position], name)
            means = np.ones(len(matrix)) @ matrix / len(matrix)
            return cls([NumericColumn(*pair) for pair in zip(names, means, strict=True)], True), matrix
        frame = _as_frame(table)
        encoding = cls([learn_column(frame.iloc[:, j], name, notes) for j, name in enumerate(names)], False)
        _check_size(len(frame), len(encoding.names))
        return encoding, encoding.encode(frame)

    @property
    def names(self) -> list[str]:
        return [name for column in self.columns for name in column.names]

    def encode(self, table: CovariateTable) -> Array:
        frame = _as_frame(table)
        matrix = np.empty((len(frame), len(self.names)), order="F")
        parts = (part for j, column in enumerate(self.columns) for part in column.encode(frame.iloc[:, j]))
        for position, part in enumerate(parts):
            matrix[:, position] = part
        return matrix

    def note_unseen(self, table: CovariateTable, notes: Notes, except_for: Sequence[str]) -> None:
        """Warn of the labels among new patients that were not learned."""
        for position, column in enumerate(self.columns):
            if isinstance(column, CategoricalColumn) and column.name not in except_for:
                column.note_unseen(_as_frame(table).iloc[:, position], notes)


@dataclass(frozen=True)
class Covariates:
    """``table`` is X as it came, and ``matrix`` its encoding. Both may be the caller's memory.

    Without ``preprocess`` the matrix serves the package's own censoring model alone, and has no columns
    where X cannot be encoded. ``groups`` are codes for the patients whom a fold must keep together.
    """

    table: CovariateTable
    matrix: Array
    encoding: Encoding
    preprocess: bool
    groups: Array | None = None
    # How many of the last columns a model must take as they are, with no powers or products.
    linear_only: int = 0

    @classmethod
    def read(cls, table: CovariateTable, preprocess: bool, notes: Notes) -> "Covariates":
        try:
            encoding, matrix = Encoding.learn(table, notes if preprocess else Notes())
        except (TypeError, ValueError):
            if preprocess:
                raise
            encoding, matrix = Encoding([], False), np.empty((table.shape[0], 0))
        return cls(table, matrix, encoding, preprocess)

    def __len__(self) -> int:
        return len(self.matrix)

    @property
    def names(self) -> list[str]:
        return self.encoding.names

    def take(self, rows: Array | slice) -> "Covariates":
        groups = None if self.groups is None else self.groups[rows]
        return replace(self, table=take_rows(self.table, rows), matrix=self.matrix[rows], groups=groups)

    def with_linear(self, matrix: Array, names: list[str]) -> "Covariates":
        """With further columns, such as the arm."""
        added = [NumericColumn(name, 0.0) for name in names]
        return replace(
            self,
            matrix=np.column_stack([self.matrix, matrix]),
            encoding=replace(self.encoding, columns=[*self.encoding.columns, *added]),
            linear_only=self.linear_only + len(names),
        )

    def with_no_columns(self) -> "Covariates":
        return replace(self, matrix=self.matrix[:, :0], encoding=Encoding([], True), linear_only=0)

    def each_column(self) -> Iterator[tuple[NumericColumn | CategoricalColumn, pd.Series]]:
        """How each column of X is encoded, and its values as they came."""
        frame = _as_frame(self.table)
        return ((column, frame.iloc[:, position]) for position, column in enumerate(self.encoding.columns))

    def numeric_columns(self) -> Iterator[tuple[str, Array]]:
        """The name and the values of each covariate that is a number, with its gaps filled."""
        position = 0
        for column in self.encoding.columns:
            if isinstance(column, NumericColumn):
                yield column.name, self.matrix[:, position]
            position += len(column.names)

    @property
    def marked_gaps(self) -> list[str]:
        """The columns whose gaps have an indicator of their own."""
        return [column.name for column in self.encoding.columns if column.indicator and self.preprocess]

    def without_indicators(self) -> "Covariates":
        encoding = Encoding([replace(column, indicator=False) for column in self.encoding.columns], False)
        return replace(self, matrix=encoding.encode(self.table), encoding=encoding)

    def framed_as(self, columns: Sequence[Hashable] | None) -> "Covariates":
        """New patients in the form that the learner was trained on: a frame with these columns, or none."""
        framed = isinstance(self.table, pd.DataFrame)
        if framed == (columns is not None):
            return self
        return replace(
            self,
            table=np.asarray(self.table)
            if framed
            else _as_frame(self.table).set_axis(list(columns or ()), axis=1),
        )

    def numbers(self) -> Array:
        """The matrix, for the series and the working models."""
        if not (self.preprocess or self.encoding.unchanged):
            # Where X cannot be encoded at all, that error says more.
            Encoding.learn(self.table, Notes())
            frame = _as_frame(self.table)
            names = [
                name
                for j, name in enumerate(column_names(self.table))
                if _complete_matrix(frame.iloc[:, [j]]) is None
            ]
            raise InputError(
                f"With preprocess=False this model needs complete numbers, but column {listing(names)} has "
                "labels or missing values. Use preprocess=True, or a learner that encodes X itself."
            )
        return self.matrix

    def for_learner(self, plain_names: bool = False) -> CovariateTable:
        """A copy for other people's code, which may write to it: a frame if X was one.

        The user's own column names stay, for a pipeline to select by, unless ``plain_names`` are asked for.
        """
        if not self.preprocess:
            return self.table.copy()
        if not self.names:
            return np.zeros((len(self), 1))
        # XGBoost and LightGBM refuse these characters, which labels such as "<55" bring in.
        own = set() if plain_names else set(column_names(self.table))
        names = [name if name in own else name.translate(_PLAIN_NAMES) for name in self.names]
        if isinstance(self.table, pd.DataFrame) and len(set(names)) == len(names):
            return pd.DataFrame(self.matrix, columns=names, copy=True)
        return self.matrix.copy()


def _as_frame(table: CovariateTable) -> pd.DataFrame:
    return pd.DataFrame(sparse.csr_matrix(table).toarray() if sparse.issparse(table) else table, copy=False)


def _complete_matrix(table: CovariateTable) -> Array | None:
    """The table as floats where it holds finite numbers alone, without a copy where possible."""
    if sparse.issparse(table):
        table = sparse.csr_matrix(table).toarray()
    if not isinstance(table, pd.DataFrame) and table.dtype == object:
        table = pd.DataFrame(table).infer_objects()
    if isinstance(table, pd.DataFrame):
        if not all(dtype.kind in "biuf" for dtype in table.dtypes) or table.isna().to_numpy().any():
            return None
    elif table.dtype.kind not in "biuf":
        return None
    matrix = np.asarray(table, dtype=float)
    return matrix if matrix.min() >= -LARGEST_NUMBER and matrix.max() <= LARGEST_NUMBER else None


def _check_size(rows: int, columns: int) -> None:
    if rows > MOST_PATIENTS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"X has {rows:,} rows and {columns:,} columns, past the limit of {MOST_PATIENTS:,} rows, "
            f"{MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells. Use a random sample of the patients, or "
            "fewer columns."
        )
