"""Sobol indices: the share of an output's variance that each value accounts for."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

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
from .outcome import Measure, Outcome

#: Numbers held at once while solving.
CHUNK = 2_000_000
#: Indices have converged when their intervals, and their change since half the sample, are below.
PRECISION = 0.05


class Sobol(Described, Drawable, Doubtful):
    """Shares of an output's variance.

    first, total: each value's share alone, and with all its interactions.
    second: each pair's interaction.
    first_error, total_error, second_error: half-widths of their 95% bootstrap intervals.
    converged, warnings: whether the sample was large enough.

    For a curve, there is a row per day and no second order.
    `plot(title)` draws bars, or the indices over time;
    `plot(title, kind="network")` draws the interactions.
    """

    def __init__(
        self, outcome: Outcome, problem: dict[str, Any], results: np.ndarray, seed: int
    ) -> None:
        from SALib.analyze.sobol import analyze

        self.name, self.runs, self.labels = outcome.name, len(results), outcome.labels
        self.over_time = results.ndim == 2
        columns = results.reshape(len(results), -1).T
        varied = np.ptp(columns, axis=1) > 1e-9 * np.abs(columns).max(axis=1)
        if not varied.any():
            raise ModelError(f"The {self.name} is the same in every run: nothing to apportion.")
        # The bootstrap holds (base sample) x (resamples) numbers, several times over.
        resamples = int(np.clip(3e6 * (2 * len(self.labels) + 2) / len(results), 20, 100))
        size = len(self.labels)

        def indices(y: np.ndarray, count: int, pairs: bool) -> Any:
            if not pairs:  # leave out the runs that only the second order needs
                y = y.reshape(-1, 2 * size + 2)[:, [*range(size + 1), -1]].ravel()
            # SALib takes seed=0 for no seed at all.
            return analyze(problem, y, pairs, count, seed=seed + 1)

        resamples = min(resamples, 30) if self.over_time else resamples
        found = [indices(y, resamples, not self.over_time) for y in columns[varied]]
        halved = [indices(y[: len(y) // 2], 2, False) for y in columns[varied]]
        days = time_index(outcome.times[varied], outcome.start) if self.over_time else None

        def gather(key: str) -> Any:
            if key not in found[0]:
                return None
            values, labels = np.array([one[key] for one in found]), pd.Index(self.labels)
            if values.ndim == 3:
                i, j = np.triu_indices(len(labels), 1)
                values, labels = values[:, i, j], pd.MultiIndex.from_arrays([labels[i], labels[j]])
            return (
                pd.DataFrame(values, days, labels)
                if self.over_time
                else pd.Series(values[0], labels)
            )

        self._shares = dict(
            zip(("first", "total", "second"), map(gather, ("S1", "ST", "S2")), strict=True)
        )
        errors = map(gather, ("S1_conf", "ST_conf", "S2_conf"))
        self.first_error, self.total_error, self.second_error = errors
        doubt = max(
            max(np.max(whole[f"{key}_conf"]), np.max(np.abs(whole[key] - half[key])))
            for whole, half in zip(found, halved, strict=True)
            for key in ("S1", "ST")
        )
        self.converged = bool(doubt < PRECISION)
        unsettled = tr(
            "The indices have not converged: one is uncertain by {doubt:.2f}. Raise n.", doubt=doubt
        )
        self._doubts = [] if self.converged else [unsettled]

    def _used(self, order: str) -> Any:
        self.caution()
        return self._shares[order]

    first = property(lambda self: self._used("first"))
    total = property(lambda self: self._used("total"))
    second = property(lambda self: self._used("second"))

    def doubts(self) -> list[str]:
        return self._doubts

    def _repr_markdown_(self) -> str:
        warnings = self.warnings
        parts = [self.first, self.first_error, self.total, self.total_error]
        first, first_error, total, total_error = (
            p.iloc[-1] if self.over_time else p for p in parts
        )
        rows = [
            [
                code(k),
                f"{local(first[k], 'z.2f')} ± {local(first_error[k], '.2f')}",
                f"{local(total[k], '.2f')} ± {local(total_error[k], '.2f')}",
            ]
            for k in self.labels
        ]
        what = tr("final {output}", output=self.name) if self.over_time else self.name
        table = markdown_table([tr("varied"), tr("first order"), "total"], rows)
        text = tr(
            "{table}\n\nShares of the variance of the {what}, from {runs:,} runs.",
            table=table,
            what=code(what),
            runs=self.runs,
        )
        return labelled(with_warnings(text, warnings))


def sobol(
    model: Declaration,
    params: Given,
    initial: Given,
    days: Any,
    vary: Mapping[str, tuple[float, float]],
    output: str,
    measure: Measure = "peak",
    *,
    n: int = 4096,
    start: Any = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> Sobol:
    """Sobol indices, with each value in `vary` uniform between its (low, high).

    vary: by name: "beta", a step's "beta[2]", or an initial "I(0)".
    output: a compartment or an expression, summed over any patches.
    measure: its "peak", "peak day" or "final" value; "curve" for indices over time; or a function
        from an array (runs, days + 1) to one number per run.
    n: the base sample, a power of 2. The model runs n * (2 * len(vary) + 2) times, in chunks.
    """
    from SALib.sample.sobol import sample

    if not isinstance(n, int) or n < 8 or n & (n - 1):
        raise ModelError(f"n must be a power of 2, such as 1024 or 4096, not {n!r}.")
    check_ranges(vary)
    outcome = Outcome(model, params, initial, days, start, list(vary), output, measure)
    problem = {"num_vars": len(vary), "names": list(vary), "bounds": list(map(list, vary.values()))}
    runs, kept = n * (2 * len(vary) + 2), len(outcome.times) if measure == "curve" else 1
    require_memory(24.0 * runs * (len(vary) + kept), f"n={n:,}, or {runs:,} runs,", "Lower n.")
    rows = sample(problem, n, seed=seed + 1)
    size = max(64, CHUNK // max(100, len(outcome.times) * max(1, len(model.patches))))
    chunks = [rows[i : i + size] for i in range(0, len(rows), size)]
    results, rising = zip(*map_jobs(outcome, chunks, executor, "Sobol"), strict=True)
    if sum(rising) == len(rows) and measure == "peak day":
        raise ModelError(outcome.unfinished("every run", error=True))
    indices = Sobol(outcome, problem, np.concatenate(results), seed)
    if sum(rising):
        share = rounded(100 * sum(rising) / len(rows), 2)
        indices.doubts().append(outcome.unfinished(tr("{share}% of the runs", share=share)))
    return indices
