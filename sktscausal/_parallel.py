"""Run independent tasks through joblib, with results that do not depend on how they are run."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from sktscausal._validation import Held, holding_warnings, is_integer, release

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_QUIET_SECONDS = 5
_LARGER_BLOCK = 2**20


def count_workers(n_jobs: Any) -> int:
    """Check ``n_jobs`` and return the number of workers that it stands for."""
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")
    return effective_n_jobs(n_jobs)


def run_tasks(
    function: Callable[[_Task], _Result], tasks: Sequence[_Task], n_jobs: int | None, label: str
) -> list[_Result]:
    """Apply ``function`` to each task, showing a progress bar once the work proves long."""
    if count_workers(n_jobs) == 1 or len(tasks) == 1:
        finished = (_run_one(function, task) for task in tasks)
    else:
        pool = Parallel(n_jobs=n_jobs, return_as="generator")
        finished = pool(delayed(_run_one)(function, task) for task in tasks)
    results = []
    for result, held in _with_progress(finished, len(tasks), label):
        release(held)
        results.append(result)
    return results


def _run_one(function: Callable[[_Task], _Result], task: _Task) -> tuple[_Result, Held]:
    # Until glibc has seen a larger block freed, it returns each array's memory to the system,
    # which nearly doubles the time of a test on a few hundred rows.
    np.empty(_LARGER_BLOCK)
    with holding_warnings() as held:
        return function(task), held


def _with_progress(finished: Iterator[_Result], total: int, label: str) -> Iterator[_Result]:
    """Pass results on; a bar is made only if the work lasts, since that alone takes time."""
    start = time.monotonic()
    for done, result in enumerate(finished, start=1):
        yield result
        if done < total and time.monotonic() - start > _QUIET_SECONDS:
            from tqdm import tqdm

            yield from tqdm(finished, desc=label, total=total, initial=done, leave=False)
