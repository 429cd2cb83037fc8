"""Running many fits through joblib, with a progress bar once they prove slow."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

SECONDS_BEFORE_PROGRESS = 3

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def run_tasks(
    work: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    *,
    n_jobs: int | None,
    title: str,
    progress: bool | str = "auto",
) -> list[Outcome]:
    delay = SECONDS_BEFORE_PROGRESS if progress == "auto" else 0
    bar = tqdm(total=len(tasks), desc=title, unit="fit", delay=delay, disable=not progress, leave=False)
    # In chunks, since not every joblib backend can yield results as they come.
    workers = effective_n_jobs(n_jobs)
    chunk = 1 if workers == 1 else 6 * workers
    results: list[Outcome] = []
    with bar, Parallel(n_jobs=n_jobs) as parallel:
        for start in range(0, len(tasks), chunk):
            results += parallel(delayed(work)(task) for task in tasks[start : start + chunk])
            bar.update(len(results) - bar.n)
    return results
