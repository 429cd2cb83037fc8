"""Handing many tasks to joblib, with a progress bar once they prove slow."""

from collections.abc import Generator, Sequence
from typing import TypeVar

from joblib import effective_n_jobs
from tqdm import tqdm

SECONDS_BEFORE_PROGRESS = 3

Task = TypeVar("Task")


def in_chunks(
    tasks: Sequence[Task], *, n_jobs: int | None, title: str, unit: str, progress: bool | str
) -> Generator[Sequence[Task], None, None]:
    """A few tasks at a time, since not every joblib backend can yield results as they come."""
    workers = effective_n_jobs(n_jobs)
    size = 1 if workers == 1 else 6 * workers
    delay = SECONDS_BEFORE_PROGRESS if progress == "auto" else 0
    with tqdm(total=len(tasks), desc=title, unit=unit, delay=delay, disable=not progress, leave=False) as bar:
        for start in range(0, len(tasks), size):
            chunk = tasks[start : start + size]
            yield chunk
            bar.update(len(chunk))
