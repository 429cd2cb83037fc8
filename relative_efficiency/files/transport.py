"""The checks on a SAS transport file that its reader does not make."""

import mmap
import re
from pathlib import Path

from ..text.messages import InputError
from ..text.notes import listing

_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER |V8 ) HEADER RECORD")
_OBSERVATIONS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD")


def check_transport(path: Path, row_bytes: int) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        starts = [found.start() for found in _MEMBER.finditer(data) if found.start() % _RECORD == 0]
        names = [data[start + 168 : start + 176].decode("latin-1").strip() for start in starts]
        first = next((found.start() + _RECORD for found in _OBSERVATIONS.finditer(data)), len(data))
        # After the last whole row there may only be blanks, up to the end of a record.
        spare = (len(data) - first) % max(row_bytes, 1)
        whole = len(data) % _RECORD == 0 and not data[len(data) - spare :].strip(b" \0")
    if len(names) > 1:
        raise InputError(
            f"{path.name!r} holds several data sets: {listing(names)}. Export the one that you need alone."
        )
    if not whole:
        raise InputError(
            f"{path.name!r} ends in the middle of a row, so it was cut short. Copy or export it again."
        )
