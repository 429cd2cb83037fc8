"""What the commands share: their flags as text, the record of their origin, and where the result goes."""

import argparse
import json
import os
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..files.formats import checksum
from ..report.result import DataFile, Result, TrialResult
from ..text.notes import Note
from ..text.output_files import check_destination
from ..text.page import Json
from .arguments import PROGRAM
from .wording import flag, in_flags

_PATHS = ("file", "join", "report", "plan", "save_plan", "earlier")


def readable_flags(flags: argparse.Namespace) -> argparse.Namespace:
    return argparse.Namespace(
        **{name: value if name in _PATHS else as_unicode(value) for name, value in vars(flags).items()}
    )


def check_output(flags: argparse.Namespace, name: str = "report", what: str = "report") -> None:
    """Before the work begins: that this flag's file can be written, and is none of the command's other
    files.
    """
    path = getattr(flags, name)
    if path is None:
        return
    check_destination(Path(path), what)
    for other in _PATHS:
        used: Any = getattr(flags, other, None)
        for each in used if isinstance(used, list) else [used] * (used is not None and other != name):
            if Path(each).resolve() == Path(path).resolve() or (
                os.path.exists(each) and os.path.exists(path) and os.path.samefile(each, path)
            ):
                raise ValueError(
                    f"{flag(name)} {path!r} would overwrite the "
                    f"{'data' if other == 'file' else f'file of {flag(other)}'}. Give another name."
                )


def stated_settings(flags: argparse.Namespace) -> Json:
    settings = {
        name: value for name, value in vars(flags).items() if name not in ("command", "json", *_PATHS)
    }
    return settings | {"id": flags.id[0] if flags.id and len(flags.id) == 1 else flags.id}


def data_file(flags: argparse.Namespace, rows: dict[str, int]) -> DataFile:
    path = Path(flags.file)
    joined = tuple(
        {"file": as_unicode(each.name), "sha256": checksum(each)} for each in map(Path, flags.join or [])
    )
    return DataFile(
        file=as_unicode(path.name), sha256=checksum(path), rows=rows, chooser="--where", joined=joined
    )


def command_line(words: list[str]) -> str:
    return as_unicode(shlex.join([PROGRAM, *words]))


def worded_in_flags(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(Note(in_flags(note.message), note.warning) for note in notes)


def deliver(result: Result | TrialResult, flags: argparse.Namespace) -> None:
    if flags.report is not None:
        from ..report.html_page import write_page

        write_page(result, Path(flags.report))
    if flags.json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        written = {"plan": getattr(flags, "save_plan", None), "report": flags.report}
        print(
            result.text(),
            *(f"The {what} is in {path}." for what, path in written.items() if path),
            sep="\n\n",
        )


def as_unicode(value: object) -> Any:
    """Under an ASCII locale, Python passes a UTF-8 argument's bytes on undecoded."""
    if isinstance(value, list):
        return [*map(as_unicode, value)]
    return (
        value.encode(errors="surrogateescape").decode(errors="replace") if isinstance(value, str) else value
    )
