"""Handing many tasks to joblib, with a progress bar once they prove slow."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

SECONDS_BEFORE_PROGRESS = 3

Task = TypeVar("Task")
Returned = TypeVar("Returned")

_HIDDEN = ContextVar("hidden", default=False)


def run_tasks(
    function: Callable[[Task], Returned],
    tasks: Sequence[Task],
    *,
    n_jobs: int | None,
    title: str,
    unit: str,
    progress: bool | str = "auto",
    per_worker: int = 6,
) -> list[Returned]:
    """A few tasks at a time, since not every joblib backend can yield results as they come."""
    workers = effective_n_jobs(n_jobs)
    size = 1 if workers == 1 else per_worker * workers
    delay = SECONDS_BEFORE_PROGRESS if progress == "auto" else 0
    hidden = not progress or _HIDDEN.get() or (progress == "auto" and not _someone_is_watching())
    bar = tqdm(total=len(tasks), desc=title, unit=unit, delay=delay, disable=hidden, leave=False)
    outcomes: list[Returned] = []
    with bar, Parallel(n_jobs=n_jobs) as parallel:
        for start in range(0, len(tasks), size):
            chunk = tasks[start : start + size]
            outcomes += parallel(delayed(_run_one)(function, task) for task in chunk)
            bar.update(len(chunk))
    return outcomes


@contextmanager
def no_progress() -> Iterator[None]:
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


def _run_one(function: Callable[[Task], Returned], task: Task) -> Returned:
    # One bar is enough: a task shows none for tasks of its own.
    with no_progress():
        return function(task)


def _someone_is_watching() -> bool:
    """On a terminal or in a notebook. In a log file, a bar is only noise."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
