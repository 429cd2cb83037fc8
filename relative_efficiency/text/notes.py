"""What a fit has to tell its user: all that was filled, dropped or doubtful."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Literal

from .messages import render

_SILENT = ContextVar("silent", default=False)


Topic = Literal["covariate from after baseline", "changes the plan", "differs from the plan"]


@dataclass(frozen=True)
class Note:
    """``message`` keeps the parameters that it mentions, and ``text`` names them as Python does."""

    message: str
    warning: type[Warning] | None = None
    # What the note is about, for code that must not say the same again.
    topic: Topic | None = None

    @property
    def text(self) -> str:
        return render(self.message)

    def prefixed(self, prefix: str) -> "Note":
        return replace(self, message=f"{prefix}: {self.message}")

    def __str__(self) -> str:
        return f"{self.warning.__name__}: {self.text}" if self.warning else self.text


class Notes(list[Note]):
    """Notes in the order in which they arose, each once."""

    def add(self, message: str, warning: type[Warning] | None = None, topic: Topic | None = None) -> None:
        self.merge([Note(message, warning, topic)])

    def cover(self, topic: Topic) -> bool:
        return any(note.topic == topic for note in self)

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
    """Keep warnings as notes and raise none. Unlike ``catch_warnings``, this is safe on threads."""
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
