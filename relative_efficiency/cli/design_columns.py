"""The columns of a trial's design: its arms, and its strata."""

import argparse
from functools import reduce
from typing import NamedTuple

import pandas as pd

from ..core.two_arms import ByArm
from ..files.cells import CellReader
from ..files.column import Column
from ..inputs.design_factors import as_people_number
from ..text.notes import counted, listing
from .codes import column_and_value
from .covariate_columns import read_cell_labels


class Arms(NamedTuple):
    """With a ``control`` label, ``treated`` holds each patient's label."""

    treated: pd.Series
    names: ByArm[str]
    control: str | None = None


def arm_conditions(flags: argparse.Namespace) -> list[tuple[str, str]]:
    return [column_and_value(text, "--control-arm") for text in flags.control_arm or []]


def read_treated(reader: CellReader, flags: argparse.Namespace, rows: pd.Index) -> Arms | None:
    """The controls meet every column's condition. A column named twice may have either value."""
    values: dict[str, list[str]] = {}
    for name, value in arm_conditions(flags):
        values.setdefault(name, []).append(value)
    if not values:
        return None
    controls, labels = pd.Series(True, rows), []
    for name, typed in values.items():
        column = reader.read(name, rows, as_labels=True)
        _refuse_blanks(column, "the arm")
        controls &= column.rows_with(typed, "--control-arm")
        labels.append(read_cell_labels(reader, name, rows).astype(str))
    label = reduce(lambda first, second: first + " / " + second, labels).rename(
        " / ".join(reader.table.names[name] for name in values)
    )
    active = sorted(set(label[~controls]))
    if not controls.any() or not active:
        remedy = "Check --where" if flags.command != "estimate" else "For a control arm alone, leave it out"
        raise ValueError(
            f"There is only one arm: --control-arm matches {'every' if controls.any() else 'no'} row chosen. "
            f"{remedy}."
        )
    if flags.command != "estimate" and flags.multiplicity:
        control = " or ".join(sorted(set(label[controls])))
        order = [*(column.order or []), *(column.value_labels[code] for code in sorted(column.value_labels))]
        places = {name: order.index(name) if name in order else len(order) for name in active}
        arms = pd.CategoricalDtype(
            [control, *sorted(active, key=lambda name: (places[name], as_people_number(name)))]
        )
        return Arms(label.mask(controls, control).astype(arms), ByArm("", ""), control)
    if len(active) > 1 and flags.command != "estimate":
        remedy = (
            "Check them against the plan, which has two"
            if flags.plan
            else "Compare each with the controls by giving --multiplicity"
        )
        raise ValueError(
            f"There are more than two arms: beside the controls, {listing(list(values))} has "
            f"{listing(active)}. {remedy}, or choose two with --where, as in --where "
            f"'{next(iter(values))}!=VALUE'."
        )
    if len(active) > 1:
        reader.notes.add(
            f"The {len(active)} active arms ({listing(active)}) all count as treated. Any differences "
            "between them count as noise."
        )
    named_arms = (f"{label.name} = {' or '.join(sorted(set(label[rows])))}" for rows in (controls, ~controls))
    return Arms((~controls).rename(next(iter(values))), ByArm(*named_arms))


def read_strata(reader: CellReader, names: list[str] | None, rows: pd.Index) -> pd.DataFrame | None:
    if not names:
        return None
    for name in names:
        _refuse_blanks(reader.read(name, rows, as_labels=True), "a stratum")
    return pd.DataFrame({reader.table.names[name]: read_cell_labels(reader, name, rows) for name in names})


def _refuse_blanks(column: Column, role: str) -> None:
    rows = column.values.index[column.values.isna()]
    if len(rows):
        raise ValueError(
            f"Column {column.name!r}, {role}, is missing in {counted(len(rows), 'row')} (row "
            f"{listing(list(rows), 3)}). Fill them, or leave them out with --where '{column.name}!='."
        )
