"""Solving many runs: in chunks across threads, and as tables."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from numbers import Real
from typing import Any

import numba
import numpy as np
import pandas as pd

from ..cautions import warn
from ..dates import as_date
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import Expr, evaluate, names, walk
from ..model.values import Given, Values, resolve
from ..translation import tr
from .batch import Batch
from .lanes import LANES

#: Run-days in a chunk: enough to outweigh Python's share, few enough to keep threads even.
CHUNK = 80_000


def output_times(days: Any) -> np.ndarray:
    """The times 0, 1, ..., days; or, given a list of times, those."""
    if (
        type(days) is not int
        and isinstance(days, Sequence | np.ndarray | pd.Index)
        and np.ndim(days) == 1
    ):
        numeric = np.asarray(days).dtype.kind in "iuf"
        times = np.array(days if numeric else [], dtype=float)
        if not (len(times) and times[0] >= 0 and times[-1] <= 1e7 and (np.diff(times) > 0).all()):
            raise ModelError("A list of times must have numbers that increase from 0 or later.")
        return times
    if not isinstance(days, (int, Real)) or not 0 <= float(days) <= 1e7 or float(days) % 1:
        raise ModelError(f"days must be a whole number from 0 to 10 million, not {days!r}.")
    return np.arange(float(days) + 1)


def solve(
    model: Declaration,
    values: Values,
    times: np.ndarray,
    keep: Sequence[str] | None = None,
    *,
    threads: int | None = None,
    strict: bool = True,
    watch: bool = False,
) -> np.ndarray:
    """The states in `keep` at `times`, shaped (runs, times, states, patches).

    A run that fails raises a ModelError. If not `strict`, it is filled with NaN instead.
    With `watch`, a compartment that goes negative gets a warning.
    """
    batch = Batch(model, values, times, keep, strict)
    end, program = float(times[-1]), batch.program
    size = LANES * max(1, int(CHUNK / (end + 1) / program.patches / LANES))
    negative = []

    def job(chunk: range) -> None:
        batch.solve(chunk)
        if watch and batch.out[chunk.start : chunk.stop].min(initial=0) < 0:  # while in the cache
            negative.append(chunk)

    in_threads(job, values.runs, size, threads)
    runs = batch.out.reshape(values.runs, len(times), -1, program.patches)
    if negative:
        _warn_of_negatives(model, runs, times, batch.keep)
    return runs


def in_threads(job: Callable[[range], None], runs: int, size: int, threads: int | None) -> None:
    """`job` on each chunk of `size` runs, on all cores unless `threads` says otherwise."""
    if threads is not None and not (isinstance(threads, int) and threads > 0):
        raise ModelError(f"threads must be a whole number, 1 or more, not {threads!r}.")
    chunks = [range(i, min(i + size, runs)) for i in range(0, runs, size)]
    workers = min(threads or numba.config.NUMBA_NUM_THREADS, len(chunks))  # type: ignore[attr-defined]
    if workers == 1:
        for chunk in chunks:
            job(chunk)
    else:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(job, chunks))


def solve_outputs(
    model: Declaration,
    values: Values,
    times: np.ndarray,
    outputs: Sequence[Expr],
    *,
    strict: bool = True,
) -> list[np.ndarray]:
    """Expressions of the states at `times`, each shaped (runs, times, patches)."""
    used = _needed(tuple(outputs))
    keep = [state for state in model.states if state in used]
    solved = solve(model, values, times, keep, strict=strict).transpose(2, 1, 0, 3)
    # With time as the first axis, values shaped (runs, patches) broadcast as they are.
    wanted = {key: values.params[key] for key in used if key in values.params}
    known = Values(wanted, {}, values.matrices).on(times[:, None, None]) | dict(
        zip(keep, solved, strict=True)
    )
    with np.errstate(all="ignore"):
        results = [evaluate(output, known) for output in outputs]
    shape = solved.shape[1:]
    return [
        (r if np.shape(r) == shape else np.broadcast_to(r, shape)).swapaxes(0, 1) for r in results
    ]


def summed_outputs(
    model: Declaration,
    params: Given,
    initial: Given,
    start: Any,
    times: np.ndarray,
    outputs: Sequence[Expr],
) -> list[np.ndarray]:
    """From the values as a user gives them: each output over all patches, shaped (runs, times)."""
    values = resolve(model, params, initial, start, also_used=names(*outputs))
    return [curves.sum(axis=2) for curves in solve_outputs(model, values, times, outputs)]


@lru_cache
def _needed(outputs: tuple[Expr, ...]) -> list[str]:
    if any(node.op == "delay" for output in outputs for node in walk(output)):
        raise ModelError("An output cannot hold a delay. Add a counter for it to the model.")
    return names(*outputs)


def _warn_of_negatives(
    model: Declaration, runs: np.ndarray, times: np.ndarray, keep: Sequence[str]
) -> None:
    """Say so if a compartment in the result of `solve` falls below 0 by more than rounding."""
    for i, state in enumerate(keep):
        curves = runs[:, :, i]
        below = (curves < -1e-6 * np.abs(curves).max(axis=1, keepdims=True)).any(axis=2)
        if state in model.compartments and below.any() and not model.signed:
            which = tr(
                " in {count:,} of {runs:,} runs", count=below.any(axis=1).sum(), runs=len(runs)
            ) * (len(runs) > 1)
            warn(
                tr(
                    "{state} goes negative{which}, first on day {day:g}. A flow drains it "
                    "when it is empty: see model.check(params).",
                    state=state,
                    which=which,
                    day=times[below.any(axis=0)][0],
                )
            )


def run_frame(model: Declaration, run: np.ndarray, times: np.ndarray, start: Any) -> pd.DataFrame:
    """One run from `solve` as a table, by day or by date."""
    columns = _columns(tuple(model.states), tuple(model.patches)).view()
    values = run.reshape(len(times), -1)
    frame = pd.DataFrame(values, time_index(times, start), columns, copy=False)
    if start is not None:
        frame.attrs["start"] = str(as_date(start))
    return frame


def time_index(times: np.ndarray, start: Any) -> pd.Index:
    """Days as an index: dates if day 0 has one."""
    if start is not None:
        offsets = np.rint(times * 86400e6).astype("timedelta64[us]")
        return pd.DatetimeIndex(as_date(start).to_datetime64() + offsets, name="date")
    return _days(times.tobytes()).view()


@lru_cache(maxsize=8)
def _days(times: bytes) -> pd.Index:
    days = np.frombuffer(times)
    return pd.Index(days if (days % 1).any() else days.astype(np.int64), name="day")


@lru_cache
def _columns(states: tuple[str, ...], patches: tuple[str, ...]) -> pd.Index:
    """Cached, as making an index takes longer than solving a small model."""
    return pd.MultiIndex.from_product([states, patches]) if patches else pd.Index(states)
