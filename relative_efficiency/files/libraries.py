"""What the readers of binary formats share: the optional library, the size limit, and damaged files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..text.messages import InputError, named
from . import MOST_MEGABYTES
from .names import tidy


def check_file_size(size: int, subject: str) -> None:
    if size > MOST_MEGABYTES * 1e6:
        raise InputError(
            f"{subject} {size / 1e6:,.0f} MB, past the limit of {MOST_MEGABYTES} MB. Export only the "
            "columns and patients that you need."
        )


def reader_library(name: str, kind: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"Reading {kind} files needs {name.partition('.')[0]}. Install the extra "
            "'relative-efficiency[files]', or save the table as CSV."
        ) from error


@contextmanager
def while_reading(path: Path, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file, and warns of features that do not matter here."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        raise InputError(
            f"{path.name!r} could not be read as {kind} ({tidy(error)[:150]}). It may be damaged, protected "
            f"by a password, or in another {named('encoding')}. Export it again, or save it as CSV."
        ) from error
