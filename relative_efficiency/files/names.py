"""Matching what a user typed to what a file holds, whatever the padding or the letter case."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from ..inputs.columns import NUMERIC_GAPS
from ..inputs.doubtful_covariates import names_an_arm
from ..text.messages import InputError
from ..text.notes import listing

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_IDENTIFIER = re.compile(
    r"(u?subj(ect)?|pat(ient)?|pt|participant|person|record|case|unique_?subject)"
    r"[ _.-]?(id|no|nr|num|number|code)"
    r"|id|pid|mrn|subj|subject|patient|participant"
)
_SITE = re.compile(
    r"(site|cent(er|re)|clinic|hospital|study|trial|country)([ _.-]?(id|no|nr|num|number|code))?"
)


class NoSuchColumnError(InputError):
    """The file was read, and lacks a column. ``header`` has the names of those that it has."""

    def __init__(self, message: str, header: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.header = list(header)


def tidy(cell: object) -> str:
    """Text as a person reads it: one form of each accent, single spaces, nothing invisible."""
    text = "" if cell is None else cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", _COLOUR_CODE.sub("", text))).split())


def folded(cell: object) -> str:
    return tidy(cell).casefold()


def is_gap(cell: object) -> bool:
    return folded(cell) in ("", *NUMERIC_GAPS)


def find_column(name: str, header: Sequence[object]) -> int:
    """The position of the one column with this name. An exact match beats one in another letter case."""
    for form in (tidy, folded):
        found = [position for position, cell in enumerate(header) if form(cell) == form(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{len(found)} columns are named {name!r} (numbers {listing([at + 1 for at in found])}). "
                "Rename all but one in the file."
            )
    names = {folded(cell): tidy(cell) for cell in header if tidy(cell)}
    nearest = [names[key] for key in difflib.get_close_matches(folded(name), names, 3, 0.5)]
    hint = (
        f"The nearest names are {listing(nearest)}."
        if nearest
        else f"Its columns are {listing([text[:40] for text in names.values()], 20)}."
    )
    if "," in name:
        hint += " Separate names with spaces, not commas."
    raise NoSuchColumnError(f"The file has no column {name!r}. {hint}", list(names.values()))


def has_column(name: str, header: Sequence[object]) -> bool:
    return folded(name) in map(folded, header)


def choose_columns(names: Sequence[str], header: Sequence[object]) -> tuple[dict[str, int], list[str]]:
    """The positions of these columns and of any likely identifier, site or arm; and the identifiers."""
    found = {name: find_column(name, header) for name in names}
    identifiers = {tidy(cell): at for at, cell in enumerate(header) if _IDENTIFIER.fullmatch(folded(cell))}
    context = {
        tidy(cell): at
        for at, cell in enumerate(header)
        if names_a_site(cell) or may_be_arm(cell) or folded(cell) == "dtype"
    }
    context = {name: at for name, at in context.items() if at not in found.values()}
    return context | identifiers | found, list(identifiers)


def names_a_site(cell: object) -> bool:
    return bool(_SITE.fullmatch(folded(cell)))


def may_be_arm(cell: object) -> bool:
    """Among covariates these last names are as likely to be something else."""
    return names_an_arm(tidy(cell)) or folded(cell) in ("group", "therapy")
