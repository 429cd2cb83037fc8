"""Writing a file whole or not at all, and the versions that it records."""

import platform
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from .. import __version__
from .messages import InputError


def check_destination(path: Path, what: str = "report") -> None:
    if path.is_dir():
        raise InputError(f"The {what}'s name, {str(path)!r}, is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(
            f"There is no folder {str(path.parent)!r} for the {what}. Make it, or choose another."
        )
    if not _is_device(path):
        with _draft_beside(path, what) as draft:
            draft.touch()


def write_whole(path: Path, content: bytes, what: str = "report") -> None:
    check_destination(path, what)
    if _is_device(path):
        path.write_bytes(content)
        return
    with _draft_beside(path, what) as draft:
        draft.write_bytes(content)
        draft.replace(path.resolve())


def _is_device(path: Path) -> bool:
    """Such as standard output, which cannot be replaced by a finished draft."""
    return path.exists() and not path.is_file()


@contextmanager
def _draft_beside(path: Path, what: str) -> Iterator[Path]:
    draft = path.resolve().with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
    except OSError as error:
        raise OSError(f"The {what} could not be written to {str(path)!r}: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "scikit-learn", "scikit-survival")
    found = {"relative-efficiency": __version__, "python": platform.python_version()}
    return found | {name: version(name) for name in libraries}
