"""The flags that name values: codes for missing, codes to change, and ``COLUMN=VALUE`` pairs."""

import re
from itertools import product

from ..files.cells import CellReader
from ..files.names import folded
from ..text.notes import listing


def column_and_value(text: str, flag: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()) or name.endswith(("<", ">")):
        raise ValueError(f"{flag} takes COLUMN=VALUE, with no space beside the sign; got {text!r}.")
    return name, value


def missing_codes(texts: list[str], columns: list[str]) -> dict[str, list[str]]:
    """Each column's codes, from ``CODE`` for all of them and ``COLUMN=CODE`` for one."""
    codes: dict[str, list[str]] = {name: [] for name in columns}
    for text in texts:
        owners, code = _owners_and_code(text, columns)
        for owner in owners:
            codes[owner].append(code)
    return codes


def _owners_and_code(text: str, columns: list[str]) -> tuple[list[str], str]:
    if "=" not in text:
        return columns, text
    # A column's name may hold the sign, and so may a code.
    for sign in re.finditer("=", text):
        owners = [column for column in columns if folded(column) == folded(text[: sign.start()])]
        if owners:
            return owners, text[sign.end() :]
    raise ValueError(
        f"--missing names {text.partition('=')[0]!r}, which is not a column in use ({listing(columns, 20)})."
    )


def read_recodes(groups: list[list[str]], columns: list[str]) -> dict[str, dict[str, str]]:
    recodes: dict[str, dict[str, str]] = {}
    for name, *pairs in groups:
        owners = [column for column in columns if folded(column) == folded(name)]
        if not owners or not pairs or not all("=" in pair for pair in pairs):
            raise ValueError(
                f"--recode takes a column in use ({listing(columns, 20)}), then OLD=NEW pairs; got "
                f"{listing([name, *pairs])}."
            )
        for owner, pair in product(owners, pairs):
            old, _, new = pair.rpartition("=")
            recodes.setdefault(owner, {})[old] = new
    return recodes


def note_unmatched(reader: CellReader, missing: list[str]) -> None:
    idle = [
        text
        for text in missing
        if folded(_owners_and_code(text, list(reader.missing))[1]) not in reader.codes_matched
    ]
    if idle:
        reader.notes.add(f"--missing {listing(idle)} matches no value in the rows and columns in use.")
    for name, pairs in reader.recodes.items():
        if idle := [old for old in pairs if f"{name}:{old}" not in reader.codes_matched]:
            reader.notes.add(
                f"--recode {listing(idle)} matches no value of column {name!r} in the rows chosen."
            )
