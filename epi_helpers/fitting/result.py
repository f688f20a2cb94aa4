"""What a fit found, and how far it can be trusted."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import Doubtful
from ..dates import day_of
from ..drawable import Drawable
from ..errors import ModelError
from ..model.values import resolve
from ..solve.runs import output_times, run_frame, solve, solve_outputs, time_index
from ..text import Described, code, labelled, literal, markdown_table, rounded, with_warnings
from ..translation import term, tr
from .diagnosis import Uncertainty, failures, warnings_for
from .likelihood_search import Optimum, Problem
from .mcmc import Posterior, sample
from .profile import Profile, profile
from .validation import Validation


class Fit(Described, Drawable, Doubtful):
    """The result of `epi.fit`.

    estimates, intervals: each free value, and its 95% interval from the likelihood's curvature.
    params, initial, start: ready for `model.simulate`.
    rmse, wape, relative_error: for each series, on the counts that were fitted.
    log_likelihood, aic, bic, dispersion.
    warnings: what to know before trusting it. Unless shown or read, they are raised on first use.

    `plot(title, log=False, measures=None)` draws the data, the model and the residuals.
    """

    def __init__(self, problem: Problem, best: Optimum, ends: Sequence[Optimum] = ()) -> None:
        self.problem, self.best, self.ends = problem, best, ends
        self.model, self.start, self.simulated = problem.model, problem.start, problem.simulated
        self._all_params, self.initial = problem.unknowns.fill(best.x)
        self.log_likelihood = best.log_likelihood
        estimated = len(best.x) + len(problem.noises)
        self.aic = 2 * estimated - 2 * best.log_likelihood
        self.bic = estimated * float(np.log(len(problem.y))) - 2 * best.log_likelihood

    @cached_property
    def params(self) -> dict[str, Any]:
        given, numbers = self._all_params, self._run(0, None)[0].params
        formulas = [k for k, v in given.items() if isinstance(v, str) and type(numbers[k]) is float]
        return self.problem.for_model(given | {key: numbers[key] for key in formulas})

    @cached_property
    def estimates(self) -> pd.Series:
        self.caution()
        unknowns = self.problem.unknowns
        return pd.Series(unknowns.to_natural(self.best.x), unknowns.labels, name="estimate")

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self.problem, self.best)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        low, high = map(self.problem.unknowns.to_natural, self.uncertainty.limits)
        return pd.DataFrame({"low": low, "high": high}, self.estimates.index)

    def doubts(self) -> list[str]:
        return warnings_for(self.problem, self.best, self.ends, self.uncertainty)

    @property
    def failed(self) -> bool:
        """Whether the epidemic never starts, or the errors are larger than the counts."""
        return bool(failures(self.problem, self.best))

    def _by_series(self, measure: Any) -> pd.Series:
        problem = self.problem
        with np.errstate(all="ignore"):
            found = [measure(problem.y[p], self.best.mean[p] - problem.y[p]) for p in problem.parts]
        return pd.Series(found, [series.name for series in problem.series])

    @property
    def rmse(self) -> pd.Series:
        """The root of the mean squared error."""
        return self._by_series(lambda y, error: np.sqrt(np.mean(error**2)))

    @property
    def wape(self) -> pd.Series:
        """Σ|model - data| / Σ data."""
        return self._by_series(lambda y, error: np.abs(error).sum() / np.abs(y).sum())

    @property
    def relative_error(self) -> pd.Series:
        """‖model - data‖ / ‖data‖, in the L2 norm."""
        return self._by_series(lambda y, error: np.linalg.norm(error) / np.linalg.norm(y))

    @property
    def dispersion(self) -> pd.Series | None:
        """The negative binomial's k for each series: the variance is mean + mean² / k."""
        if self.problem.loss_name != "negbin":
            return None
        return pd.Series([self.best.noise[p.start] for p in self.problem.parts], self.rmse.index)

    @property
    def residuals(self) -> dict[str, pd.DataFrame]:
        """For each series: the data, the model, and their gap in standard deviations."""
        problem, best = self.problem, self.best
        gap = -problem.loss.residuals(problem.y, best.mean, best.noise)
        return {
            series.name: pd.DataFrame(
                {"data": problem.y[part], "model": best.mean[part], "residual": gap[part]},
                time_index(series.ends, self.start),
            )
            for series, part in zip(problem.series, problem.parts, strict=True)
        }

    def _run(self, until: Any, changes: Mapping[str, Any] | None) -> tuple[Any, np.ndarray]:
        self.caution()
        days = np.ceil(self.problem.times[-1]) if until is None else day_of(until, self.start)
        params = self._all_params | dict(changes or {})
        values = resolve(self.model, params, self.initial, self.start, also_used=self._all_params)
        return values, output_times(days)

    def simulate(self, until: Any = None, changes: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The fitted model's run to a day or date, with any parameters in `changes` replaced."""
        values, times = self._run(until, changes)
        return self._marked(
            run_frame(self.model, solve(self.model, values, times)[0], times, self.start)
        )

    def predict(self, until: Any = None, changes: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Like `simulate`, but with the data's columns: what the fit expects to be reported.

        A column of new counts has those of as many days as lie between the data's rows.
        """
        values, times = self._run(until, changes)
        outputs = self.problem.outputs
        solved = dict(zip(outputs, solve_outputs(self.model, values, times, outputs), strict=True))
        columns = {s.name: s.in_patch(solved[s.output])[0] for s in self.problem.series}
        for series in self.problem.series:
            if series.row_days:
                totals = columns[series.name]
                earlier = np.interp(times - series.row_days, times, totals, left=np.nan)
                columns[series.name] = totals - earlier
        return self._marked(pd.DataFrame(columns, time_index(times, self.start)))

    def _marked(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs["simulated"] = self.simulated
        return frame

    def interval_of(self, quantity: Callable[[dict, dict], Any]) -> Any:
        """Anything computed from `params` and `initial`: its `estimate`, `low` and `high`.

            fit.interval_of(lambda params, initial: model.r0(params))

        quantity: gives a number, a date, or a list, dictionary or Series of numbers. For several
            the result is a DataFrame.

        The 95% interval carries the estimates' own over by the quantity's slopes, on a log scale
        if it is positive. One that moves in jumps, as the day of a peak does, has no slopes. It is
        worked out for random draws of the estimates instead.
        """
        self.caution()
        problem, x, unknowns = self.problem, self.best.x, self.problem.unknowns

        def at(point: np.ndarray) -> Any:
            params, initial = unknowns.fill(np.clip(point, unknowns.low, unknowns.high))
            return quantity(problem.for_model(params), initial)

        found = at(x)
        value = _as_numbers(found)

        def changes(steps: np.ndarray) -> np.ndarray:
            moved = [_as_numbers(at(x + step)) for step in steps]
            return np.reshape(moved, (len(steps), len(value))) - value

        nudges = 1e-5 * unknowns.scale(x)
        nudges[x + nudges > unknowns.high] *= -1
        errors = self.uncertainty.errors_of(changes(np.diag(nudges)).T / nudges)
        reach = self.uncertainty.factor * errors
        with np.errstate(all="ignore"):
            low, high = value - reach, value + reach
            if (value > 0).all() and not isinstance(found, datetime.date):
                low, high = value / np.exp(reach / value), value * np.exp(reach / value)
        if (flat := errors == 0).any():
            draws, unseen = self.uncertainty.steps()
            ends = value + np.quantile(changes(draws), [0.025, 0.975], axis=0, method="nearest")
            ends[:, changes(unseen / 2).any(axis=0)] = [[-np.inf], [np.inf]]
            low[flat], high[flat] = ends[:, flat]
        if isinstance(found, datetime.date):
            shifts = np.round(np.concatenate([value, low, high]) - value)
            shifts = pd.to_timedelta(np.where(np.isfinite(shifts), shifts, np.nan), "D")
            return pd.Series([found + shift for shift in shifts], ["estimate", "low", "high"])
        frame = self._marked(pd.DataFrame({"estimate": value, "low": low, "high": high}))
        if isinstance(found, Mapping | pd.Series):
            return frame.set_axis(found.keys())
        return frame if np.ndim(found) else frame.iloc[0].rename(None)

    def r_effective(self, until: Any = None) -> pd.DataFrame:
        """R(t) on each day up to a day or date: its `estimate`, `low` and `high`."""
        model: Any = self.model
        days = self._run(until, None)[1]

        def reproduction(params: dict, initial: dict) -> pd.Series:
            return model.r_effective(model.simulate(params, initial, days, self.start), params)

        return self.interval_of(reproduction)

    def validate(
        self, data: Any, weeks: int = 4, *, after: Any = None, columns: Sequence[str] | None = None
    ) -> Validation:
        """Run on with the fitted values, and score the `weeks` weeks that the fit has not seen.

        `data` is like the fitted table, but goes on for longer. The weeks follow the last fitted
        row, or the day or date `after`. Two baselines are scored beside the model.
        """
        self.caution()
        return Validation(self.problem, self.best, data, weeks, after, columns)

    def profile(self, name: str, values: Any = None, points: int = 15) -> Profile:
        """Hold one estimate at each of `values`, refit the rest, and see how much worse it gets.

        By default the values span the estimate's interval and somewhat more.
        """
        ends = profile(self.problem, self.best, self.uncertainty, name, values, points)
        self.caution()
        fits = [Fit(self.problem, end) for end in ends]
        for held in fits:
            held.heeded = True  # they are worse on purpose
        return Profile(name, fits, self.log_likelihood)

    def sample(
        self,
        steps: int = 2000,
        *,
        priors: Mapping[str, Any] | None = None,
        walkers: int | None = None,
        seed: int = 1,
    ) -> Posterior:
        """Draw from the posterior by MCMC, starting at this fit. The first third is dropped.

        `priors` maps names to SciPy distributions, cut off at the bounds. A value without one
        is uniform between its bounds, and the noise is uniform on a log scale.
        """
        return sample(self.problem, self.best, steps, priors or {}, walkers, seed)

    def _repr_markdown_(self) -> str:
        rows, warnings = [], self.warnings
        for i, (label, estimate) in enumerate(self.estimates.items()):
            low, high = (
                rounded(float(limit), 2 + self._tight(i)) for limit in self.intervals.iloc[i]
            )
            if bound := self.uncertainty.on_bound[i]:
                limits = getattr(self.problem.unknowns, {"lower": "low", "upper": "high"}[bound])
                at = float(self.problem.unknowns.to_natural(limits)[i])
                side = tr("on its lower bound") if bound == "lower" else tr("on its upper bound")
                rows.append([code(label), at, side])
            elif self.uncertainty.undetermined[i]:
                rows.append([code(label), None, tr("not determined")])
            else:
                rows.append([code(label), estimate, tr("{low} to {high}", low=low, high=high)])
        table = (
            markdown_table([tr("fitted here"), "estimate", tr("95% interval")], rows)
            if rows
            else ""
        )
        errors = [
            f"{literal(term(series.name))} ({term(series.kind)}) {rounded(error)}"
            for series, error in zip(self.problem.series[:6], self.wape, strict=False)
        ] + ["..."] * (len(self.wape) > 6)
        summary = tr(
            "{model}, {points:,} points, loss `{loss}`. AIC {aic:,.0f}, BIC {bic:,.0f}. "
            "WAPE: {errors}.",
            model=literal(self.model.name),
            points=len(self.problem.y),
            loss=self.problem.loss_name,
            aic=self.aic,
            bic=self.bic,
            errors=", ".join(errors),
        )
        return labelled(with_warnings(f"{table}\n\n{summary}".strip(), warnings), self.simulated)

    def _tight(self, i: int) -> bool:
        """Whether an interval is narrow enough to deserve a third digit."""
        low, high = self.intervals.iloc[i]
        return bool(high - low < 0.5 * abs(self.estimates.iloc[i]))


def _as_numbers(found: Any) -> np.ndarray:
    """What a user's function gave, as a row of numbers. A date counts in days."""
    if isinstance(found, datetime.date):
        return np.array([pd.Timestamp(found).to_julian_date()])
    try:
        given = np.asarray(list(found.values()) if isinstance(found, Mapping) else found)
        if found is not None and given.ndim <= 1 and given.dtype.kind not in "mMU":
            return np.atleast_1d(given.astype(float))
    except (TypeError, ValueError):
        pass
    raise ModelError(
        "interval_of needs a function that gives a number, a date, or a list, dictionary or "
        f"Series of numbers. This one gave {found!r:.60}."
    )
