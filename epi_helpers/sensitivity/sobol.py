"""Sobol indices: the share of an output's variance that each value accounts for (Sobol, 2001).

SALib draws the values and estimates the indices, by the scheme of Saltelli (2002). For k values,
each of the n points of the base sample gives a block of 2k + 2 runs: a set of values A; A with each
value in turn taken from a second set B; B with each in turn taken from A; and B.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..aliases import Array, DateLike
from ..cautions import Doubtful, require_memory
from ..drawable import Drawable
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.labels import check_ranges
from ..model.values import Given
from ..parallel import map_jobs
from ..solve.runs import time_index
from ..text import Described, code, labelled, markdown_table, rounded, with_warnings
from ..translation import local, tr
from .outcome import STILL_RISING, Measure, Outcome

#: An index for each value or pair of values; for a curve, a row of them for each day.
Indices: TypeAlias = pd.Series | pd.DataFrame
#: What SALib is told of the values: their number, their names and their ranges.
Problem: TypeAlias = Mapping[str, Any]
#: The smallest base sample that is accepted. A judgement.
LEAST_SAMPLE = 8
#: The numbers held at once while solving. With it, a test keeps a million runs under 1 GB.
CHUNK = 2_000_000
#: However short a run is, it counts as this many numbers; however long, a chunk has this many runs.
#: Both are judgements.
LEAST_NUMBERS_PER_RUN = 100
LEAST_RUNS_PER_CHUNK = 64
#: For each number in the sample and the results: 8 bytes, and a rough allowance for copies.
BYTES_PER_NUMBER = 24
#: The bootstrap holds (base sample) × (resamples) numbers, several times over. A large sample gets
#: fewer resamples, to keep near this product, and so does a curve, as each day needs its own.
#: All four are judgements.
BOOTSTRAP_SIZE = 3e6
FEWEST_RESAMPLES = 20
MOST_RESAMPLES = 100
MOST_RESAMPLES_OF_A_CURVE = 30
#: An output whose range is a smaller share of its size varies by rounding error only.
ROUNDING = 1e-9
#: Indices have converged when their intervals, and their change since half the sample, are below
#: this. A judgement.
PRECISION = 0.05


class Sobol(Described, Drawable, Doubtful):
    """The result of `epi.sobol`: shares of an output's variance.

    `plot(title)` draws bars or, for a curve, the total indices over time.
    `plot(title, kind="network")` draws the interactions. Both take `ax=`, from `epi.figure`.

    Attributes
    ----------
    first, total : Series or DataFrame
        Each value's share alone, and with all its interactions. A curve has a row for each day.
    second : Series or None
        The share of each pair's interaction. A curve has none.
    first_error, total_error, second_error : Series, DataFrame or None
        The half-widths of their 95% bootstrap intervals.
    converged : bool
        Whether the sample was large enough.
    warnings : list of str
        Reasons to doubt the indices: too small a sample, or runs that end before their peak.
    name : str
        What was measured, such as "peak of I".
    labels : list of str
        The values that were varied.
    runs : int
        How many times the model was solved.
    over_time : bool
        Whether the indices are those of a curve.
    """

    def __init__(
        self,
        outcome: Outcome,
        problem: Problem,
        results: Array,
        seed: int,
        doubts: list[str],
    ) -> None:
        """Analyse the `results` of SALib's `problem`. `doubts` are those that the runs raised."""
        self.name = outcome.name
        self.labels = labels = outcome.labels
        self.runs = len(results)
        self.over_time = over_time = outcome.measure == "curve"

        # One number, such as a peak, is treated as a curve of one day.
        by_day = results.reshape(self.runs, -1).T
        varies = np.ptp(by_day, axis=1) > ROUNDING * abs(by_day).max(axis=1)
        if not varies.any():
            raise ModelError(f"The {self.name} is the same in every run: nothing to apportion.")
        estimates = [_estimate(problem, values, over_time, seed) for values in by_day[varies]]

        def table(key: str) -> Indices:
            """One kind of index, or its errors, by label. A curve has a row for each day."""
            rows = [day[key] for day in estimates]
            if over_time:
                return pd.DataFrame(rows, time_index(outcome.times[varies], outcome.start), labels)
            return pd.Series(rows[0], labels)

        def table_of_pairs(key: str) -> pd.Series | None:
            if over_time:
                return None
            # SALib's matrix has each pair above the diagonal, and NaN elsewhere.
            return pd.DataFrame(estimates[0][key], labels, labels).stack().dropna()

        self._first = table("S1")
        self._total = table("ST")
        self._second = table_of_pairs("S2")
        self.first_error = table("S1_conf")
        self.total_error = table("ST_conf")
        self.second_error: pd.Series = table_of_pairs("S2_conf")

        doubt = max(day["uncertainty"] for day in estimates)
        self.converged = bool(doubt < PRECISION)
        unsettled = tr(
            "The indices have not converged: one is uncertain by {doubt:.2f}. Raise n.", doubt=doubt
        )
        self._doubts = doubts if self.converged else [unsettled, *doubts]

    @property
    def first(self) -> Indices:
        """The first-order indices. Like the others, they raise any warning that was not seen."""
        self.caution()
        return self._first

    @property
    def total(self) -> Indices:
        """The total indices."""
        self.caution()
        return self._total

    @property
    def second(self) -> Indices:
        """The second-order indices, or None for a curve."""
        self.caution()
        return self._second

    def doubts(self) -> list[str]:
        """What the attribute `warnings` shows."""
        return self._doubts

    def _repr_markdown_(self) -> str:
        what = self.name
        columns = [self._first, self.first_error, self._total, self.total_error]
        if self.over_time:
            what = tr("final {output}", output=what)
            columns = [column.iloc[-1] for column in columns]
        first, first_error, total, total_error = columns
        rows = zip(
            map(code, self.labels),
            map(_with_error, first, first_error),
            map(_with_error, total, total_error),
            strict=True,
        )
        text = tr(
            "{table}\n\nShares of the variance of the {what}, from {runs:,} runs.",
            table=markdown_table([tr("varied"), tr("first order"), "total"], rows),
            what=code(what),
            runs=self.runs,
        )
        return labelled(with_warnings(text, self.warnings))


def _estimate(problem: Problem, values: Array, over_time: bool, seed: int) -> dict[str, Array]:
    """SALib's analysis of one number from each run.

    Its keys are S1, ST and S2 for the first-order, total and second-order indices, and S1_conf and
    so on for their errors. One is added: "uncertainty" is the largest error of a first-order or a
    total index, or the most that one has changed since half the sample.
    """
    from SALib.analyze.sobol import analyze

    count = len(problem["names"])
    blocks = values.reshape(-1, 2 * count + 2)
    n = len(blocks)
    # Only second-order indices need the runs of B with a value from A, and a curve has none.
    short_blocks = blocks[:, [*range(count + 1), -1]]
    used = short_blocks if over_time else blocks
    most = MOST_RESAMPLES_OF_A_CURVE if over_time else MOST_RESAMPLES
    resamples = int(np.clip(BOOTSTRAP_SIZE / n, FEWEST_RESAMPLES, most))
    second_order = not over_time
    whole = analyze(problem, used.ravel(), second_order, resamples, seed=seed)

    # Only the indices of the half sample are used, so it needs next to no bootstrap.
    first_half = short_blocks[: n // 2].ravel()
    half = analyze(problem, first_half, calc_second_order=False, num_resamples=2, seed=seed)
    errors = [whole["S1_conf"], whole["ST_conf"]]
    changes = [abs(whole[key] - half[key]) for key in ("S1", "ST")]
    whole["uncertainty"] = np.nanmax(errors + changes)  # a half that never varies gives NaN
    return whole


def _with_error(share: float, error: float) -> str:
    return f"{local(share, 'z.2f')} ± {local(error, '.2f')}"


def sobol(
    model: Declaration,
    params: Given,
    initial: Given,
    days: int | Sequence[float],
    vary: Mapping[str, tuple[float, float]],
    output: str,
    measure: Measure = "peak",
    *,
    n: int = 4096,
    start: DateLike | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> Sobol:
    """Sobol indices: the share of an output's variance that is due to each uncertain value.

    Parameters
    ----------
    model : Model
        The model to solve.
    params, initial : dict
        As for `model.simulate`. They give the values that are not varied.
    days : int or list of float
        The length of a run in days, or the times at which to look at the output.
    vary : dict
        The (low, high) between which each value is uniform, by label: "beta", a step's "beta[2]",
        or an initial "I(0)". The indices depend on these ranges.
    output : str
        A compartment or an expression, summed over any patches.
    measure : str or function
        The output's "peak", "peak day" or "final" value; "curve" for indices on up to 30 days; or
        a function from an array shaped (runs, days + 1) to one number for each run.
    n : int
        The base sample: a power of 2, from 8. The model runs n * (2 * len(vary) + 2) times.
    start : date, optional
        The date of day 0. It is needed if a value changes on a date.
    seed : int
        Of the sample and the bootstrap. The same seed gives the same indices.
    executor : concurrent.futures.Executor, optional
        A pool or a cluster to share out the runs. The indices are the same without one.

    Returns
    -------
    Sobol
        The indices and their errors. It shows as a table, and `.plot()` draws it.

    Examples
    --------
    Over these ranges, gamma matters more to the height of the peak than beta does.

    >>> ranges = {"beta": (0.25, 0.35), "gamma": (0.07, 0.13)}
    >>> indices = epi.sobol(sir, params, initial, 200, ranges, "I", "peak", n=1024)
    >>> indices.total.round(1).to_dict()
    {'beta': 0.2, 'gamma': 0.8}
    """
    from SALib.sample.sobol import sample

    if not isinstance(n, int) or n < LEAST_SAMPLE or n.bit_count() != 1:
        raise ModelError(f"n must be a power of 2, such as 1024 or 4096, not {n!r}.")
    check_ranges(vary)
    labels = list(vary)
    outcome = Outcome(model, params, initial, days, labels, output, measure, start=start)
    times = outcome.times
    runs = n * (2 * len(labels) + 2)
    results_per_run = len(times) if measure == "curve" else 1
    memory = BYTES_PER_NUMBER * runs * (len(labels) + results_per_run)
    require_memory(memory, f"n={n:,}, or {runs:,} runs,", "Lower n.")

    seed += 1  # SALib takes 0 for no seed at all
    problem = {"num_vars": len(labels), "names": labels, "bounds": list(vary.values())}
    rows = sample(problem, n, seed=seed)
    numbers_per_run = max(LEAST_NUMBERS_PER_RUN, len(times) * max(1, len(model.patches)))
    chunk_size = max(LEAST_RUNS_PER_CHUNK, CHUNK // numbers_per_run)
    chunks = np.split(rows, range(chunk_size, runs, chunk_size))
    results, rising_by_chunk = zip(*map_jobs(outcome, chunks, executor, "Sobol"), strict=True)

    doubts = []
    still_rising = sum(rising_by_chunk)
    if still_rising == runs and measure == "peak day":
        raise ModelError(STILL_RISING.format(day=times[-1], runs="every run"))
    if still_rising:
        which = tr("{share}% of the runs", share=rounded(100 * still_rising / runs, 2))
        doubts.append(tr(STILL_RISING, day=times[-1], runs=which))
    return Sobol(outcome, problem, np.concatenate(results), seed, doubts)
