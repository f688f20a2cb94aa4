"""The way into the solver: many runs, in chunks across threads, and their results as tables."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from numbers import Real

import numpy as np
import pandas as pd
from numba.core import config
from numpy.typing import ArrayLike

from ..aliases import Array, DateLike
from ..cautions import warn
from ..dates import as_date
from ..errors import ModelError, require_whole
from ..model.declaration import Declaration
from ..model.expression import Expr, evaluate, names, walk
from ..model.values import Given, Values, resolve
from ..translation import tr
from .batch import solve_batch
from .lanes import LANES
from .layout import allocate, formulas_of, kept_states, with_fixed_matrices
from .program import delay_inputs, program_for

#: Run-days in a chunk: enough to outweigh Python's share, few enough to keep threads even.
CHUNK = 80_000
#: More days than this are taken for a mistake. A judgement.
MOST_DAYS = 1e7
#: A compartment is negative if it is below 0 by this share of its largest value. That is the
#: error to which the tests hold the solver.
SOLVER_ERROR = 1e-6
MICROSECONDS_A_DAY = 86_400e6


def output_times(days: ArrayLike) -> Array:
    """The times 0, 1, ..., days; or, given a list of times, those."""
    if isinstance(days, (int, Real)) and 0 <= float(days) <= MOST_DAYS and not days % 1:
        return np.arange(float(days) + 1)
    if not isinstance(days, Sequence | np.ndarray | pd.Index) or np.ndim(days) != 1:
        raise ModelError(f"days must be a whole number from 0 to 10 million, not {days!r}.")
    times = np.asarray(days)
    if len(times) and times.dtype.kind in "iuf":  # whole numbers or floats
        times = times.astype(float)
        if times[0] >= 0 and times[-1] <= MOST_DAYS and (np.diff(times) > 0).all():
            return times
    raise ModelError("A list of times must have numbers that increase from 0 or later.")


def solve(
    model: Declaration,
    values: Values,
    times: Array,
    keep: Sequence[str] | None = None,
    *,
    threads: int | None = None,
    strict: bool = True,
    watch: bool = False,
) -> Array:
    """The states in `keep` at `times`, shaped (runs, times, states, patches).

    A run that fails raises a ModelError. If not `strict`, it is filled with NaN instead.
    With `watch`, a compartment that goes negative gets a warning.
    """
    values = with_fixed_matrices(values)
    values.params |= delay_inputs(model, values)
    keep = kept_states(model, keep)
    program = program_for(model, formulas_of(values), ramps=False)
    patches = program.patches
    out = allocate((values.runs, len(times), len(keep) * patches), times)

    def solve_chunk(chunk: range) -> bool:
        """Also looks for negatives, while the result is still in the processor's cache."""
        part = out[chunk.start : chunk.stop]
        solve_batch(program, values, chunk, keep, times, part, strict)
        return watch and part.min(initial=0) < 0

    size = LANES * max(1, CHUNK // (int(times[-1]) + 1) // patches // LANES)
    negative = in_threads(solve_chunk, values.runs, size, threads)
    runs = out.reshape(values.runs, len(times), -1, patches)
    if any(negative):
        _warn_of_negatives(model, runs, times, keep)
    return runs


def in_threads(
    job: Callable[[range], object], runs: int, size: int, threads: int | None
) -> list[object]:
    """What `job` gives for each chunk of `size` runs. All cores are used, or as many `threads`."""
    if threads is not None:
        require_whole("threads", threads)
    chunks = [range(runs)[i : i + size] for i in range(0, runs, size)]
    workers = min(threads or config.NUMBA_NUM_THREADS, len(chunks))  # type: ignore[attr-defined]
    if workers == 1:
        return list(map(job, chunks))
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(job, chunks))


def solve_outputs(
    model: Declaration,
    values: Values,
    times: Array,
    outputs: Sequence[Expr],
    *,
    strict: bool = True,
) -> list[Array]:
    """Expressions of the states at `times`, each shaped (runs, times, patches)."""
    used = _names_in(tuple(outputs))
    keep = [state for state in model.states if state in used]
    # With time as a state's first axis, values shaped (runs, patches) broadcast as they are.
    solved = solve(model, values, times, keep, strict=strict).transpose(2, 1, 0, 3)
    shape = solved.shape[1:]
    params = {key: values.params[key] for key in used if key in values.params}
    known = Values(params, {}, values.matrices).on(times[:, None, None])
    known.update(zip(keep, solved, strict=True))
    results = []
    for output in outputs:
        with np.errstate(all="ignore"):
            result = evaluate(output, known)
        if np.shape(result) != shape:
            result = np.broadcast_to(result, shape)
        results.append(result.swapaxes(0, 1))
    return results


def summed_outputs(
    model: Declaration,
    params: Given,
    initial: Given,
    start: DateLike | None,
    times: Array,
    outputs: Sequence[Expr],
) -> list[Array]:
    """From the values as a user gives them: each output over all patches, shaped (runs, times)."""
    values = resolve(model, params, initial, start, also_used=names(*outputs))
    return [curves.sum(axis=2) for curves in solve_outputs(model, values, times, outputs)]


@lru_cache
def _names_in(outputs: tuple[Expr, ...]) -> list[str]:
    """The names that the outputs use. Cached, as a fit asks at every step."""
    if any(node.op == "delay" for output in outputs for node in walk(output)):
        raise ModelError("An output cannot hold a delay. Add a counter for it to the model.")
    return names(*outputs)


def _warn_of_negatives(model: Declaration, runs: Array, times: Array, keep: Sequence[str]) -> None:
    """Say so if a compartment in the result of `solve` falls below 0 by more than its error."""
    for i, state in enumerate(keep):
        curves = runs[:, :, i]
        below = (curves < -SOLVER_ERROR * np.abs(curves).max(axis=1, keepdims=True)).any(axis=2)
        if state in model.compartments and below.any() and not model.signed:
            which = ""
            if len(runs) > 1:
                count = below.any(axis=1).sum()
                which = tr(" in {count:,} of {runs:,} runs", count=count, runs=len(runs))
            warn(
                tr(
                    "{state} goes negative{which}, first on day {day:g}. A flow drains it "
                    "when it is empty: see model.check(params).",
                    state=state,
                    which=which,
                    day=times[below.any(axis=0)][0],
                )
            )


def run_frame(model: Declaration, run: Array, times: Array, start: DateLike | None) -> pd.DataFrame:
    """One run from `solve` as a table, by day or by date."""
    columns = _columns(tuple(model.states), tuple(model.patches)).view()
    values = run.reshape(len(times), -1)
    frame = pd.DataFrame(values, time_index(times, start), columns, copy=False)
    if start is not None:
        frame.attrs["start"] = str(as_date(start))
    return frame


def time_index(times: Array, start: DateLike | None) -> pd.Index:
    """Days as an index: dates if day 0 has one."""
    if start is not None:
        offsets = np.rint(times * MICROSECONDS_A_DAY).astype("timedelta64[us]")
        return pd.DatetimeIndex(as_date(start).to_datetime64() + offsets, name="date")
    return _days(times.tobytes()).view()


# These two are cached, as making an index takes longer than solving a small model. Each caller
# gets a view, so that renaming one table's index leaves the others as they are.
@lru_cache(maxsize=8)
def _days(times: bytes) -> pd.Index:
    days = np.frombuffer(times)
    return pd.Index(days if (days % 1).any() else days.astype(np.int64), name="day")


@lru_cache
def _columns(states: tuple[str, ...], patches: tuple[str, ...]) -> pd.Index:
    return pd.MultiIndex.from_product([states, patches]) if patches else pd.Index(states)
