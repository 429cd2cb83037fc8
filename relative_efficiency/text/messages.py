"""Messages that carry the parameters they mention, so that each front end can name them its own way.

A mention sits in a message between two private-use characters. A user's own text enters a message
through ``repr``, which escapes those characters, so it is never taken for a mention.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

_OPEN, _PART, _CLOSE = "\ue000", "\ue001", "\ue002"
_MENTION = re.compile(f"{_OPEN}([^{_OPEN}{_PART}]*){_PART}([^{_PART}]*){_PART}([^{_CLOSE}]*){_CLOSE}")


class Mention(NamedTuple):
    """A parameter, a class or a phrase; how Python words it; and any value that it is given."""

    name: str
    in_python: str
    value: str


Wording = Callable[[Mention], str]


def named(name: str, in_python: str | None = None) -> str:
    """Mention a parameter or a class, or a phrase that only a Python user would follow."""
    return _mark(Mention(name, name if in_python is None else in_python, ""))


def setting(name: str, value: object) -> str:
    """Mention a parameter with its value, as in ``horizon=365``."""
    if isinstance(value, str):
        return _mark(Mention(name, f"{name}={value!r}", repr(value)[1:-1]))
    if value is True:
        return _mark(Mention(name, f"{name}=True", ""))
    shown = f"{value:.10g}" if isinstance(value, float) else str(value)
    return _mark(Mention(name, f"{name}={shown}", "none" if value is None else shown))


def in_python(mention: Mention) -> str:
    return mention.in_python


def render(message: str, wording: Wording = in_python) -> str:
    return _MENTION.sub(lambda found: wording(Mention(*found.groups())), message)


class InputError(ValueError):
    """A mistake in the data or a parameter, which the message names along with its remedy.

    It is a ``ValueError``. The command prints the same message with its flags in place of the parameters.

    Parameters
    ----------
    message : str
        The text, with the parameters that it mentions marked.

    Examples
    --------
    >>> from relative_efficiency import InputError, MannWhitney
    >>> try:
    ...     MannWhitney(confidence_level=95).check_parameters()
    ... except InputError as error:
    ...     print(error)
    confidence_level must be a number above 0 and below 1; got 95.
    """

    def __init__(self, message: str) -> None:
        super().__init__(render(message))
        self.message = message

    @property
    def parameters(self) -> list[str]:
        return [name for name, _, _ in _MENTION.findall(self.message)]


def message_of(error: BaseException) -> str:
    """An error's text, with its mentions if it has any."""
    return error.message if isinstance(error, InputError) else str(error)


def _mark(mention: Mention) -> str:
    return _OPEN + _PART.join(mention) + _CLOSE
