"""What a fit has to tell its user: all that was filled, dropped or doubtful."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from .messages import render

_SILENT = ContextVar("silent", default=False)


@dataclass(frozen=True)
class Note:
    """``message`` keeps the parameters that it mentions, and ``text`` names them as Python does."""

    message: str
    warning: type[Warning] | None = None

    @property
    def text(self) -> str:
        return render(self.message)

    def __str__(self) -> str:
        return f"{self.warning.__name__}: {self.text}" if self.warning else self.text


class Notes(list[Note]):
    """Notes in the order in which they arose, each once."""

    def add(self, message: str, warning: type[Warning] | None = None) -> None:
        self.merge([Note(message, warning)])

    def merge(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if note not in self:
                self.append(note)

    def warn(self) -> None:
        """Raise the doubtful ones as warnings, from the line that called the public function."""
        for note in self:
            if note.warning and not _SILENT.get():
                warnings.warn(note.text, note.warning, stacklevel=3)


@contextmanager
def notes_only() -> Iterator[None]:
    """Keep doubts as notes and raise no warning. Unlike ``catch_warnings``, this is safe on threads."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def listing(items: Sequence[object], most: int = 8) -> str:
    """Quote the first few items for a message."""
    shown = ", ".join(quoted(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def quoted(value: object) -> str:
    """Text in quotes, and a number without NumPy's wrapping."""
    return repr(str(value)) if isinstance(value, str) else str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
