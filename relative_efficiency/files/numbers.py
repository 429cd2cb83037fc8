"""Numbers written as text, with a decimal point or comma and any usual mark between the thousands."""

import re
from collections.abc import Iterable


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"(?!0)\d{{1,3}}([{thousands} '’]\d{{3}})+([{decimal}]\d*)?"
    plain = rf"(\d+[{decimal}]?\d*|[{decimal}]\d+)(e[+-]?\d+)?"
    return re.compile(rf"[+\-−]?({plain}|{grouped}|inf(inity)?)", re.IGNORECASE)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_FULL_WIDTH = str.maketrans("．，－＋", ".,-+")
_TO_PYTHON = {
    "point": str.maketrans("−", "-", ", '’"),
    "comma": str.maketrans("−,", "-.", ". '’"),
}


def parse_number(text: str, decimal: str) -> float | None:
    text = text.translate(_FULL_WIDTH)
    return float(text.translate(_TO_PYTHON[decimal])) if _PATTERNS[decimal].fullmatch(text) else None


def decimal_evidence(texts: Iterable[str]) -> dict[str, str]:
    """An example that can only have a decimal ``"point"``, one for ``"comma"``, and one for ``"either"``."""
    found: dict[str, str] = {}
    for text in texts:
        if "," in text or "." in text:
            marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if marks:
                found.setdefault(marks[0] if len(marks) == 1 else "either", text)
    return found


def number_label(number: float) -> str:
    return f"{number:.15g}"
