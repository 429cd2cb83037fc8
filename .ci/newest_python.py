"""Print the path of the newest Python that runs here, on the PATH or under pyenv."""

import os
import re
import subprocess
import sys
from pathlib import Path


def version(python: Path) -> tuple[int, ...]:
    ran = subprocess.run([python, "--version"], capture_output=True, text=True)
    # A release candidate does not match, since the dependencies have no wheels for it.
    found = re.fullmatch(r"Python (\d+)\.(\d+)\.(\d+)\s*", ran.stdout)
    return tuple(map(int, found.groups())) if found else ()


pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
named = [
    path
    for folder in folders
    for path in folder.glob("python3.*")
    if re.fullmatch(r"python3\.\d+", path.name)
]
print(max([Path(sys.executable), *filter(Path.exists, named)], key=version))
