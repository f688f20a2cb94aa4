"""Spreading independent jobs over any `concurrent.futures` executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from .environment import T, progress


def map_jobs(
    job: Callable[..., T], inputs: Sequence, executor: Executor | None, label: str
) -> list[T]:
    """`job` on each input, in order: here and now, or on the executor if there is one.

    `label` names the progress bar.
    """
    if executor is None:
        return [job(item) for item in progress(inputs, label)]
    # After an error or Ctrl-C, `map` cancels the jobs that are still waiting.
    return list(progress(executor.map(job, inputs), label, len(inputs)))
