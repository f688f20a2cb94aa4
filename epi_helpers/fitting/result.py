"""`Fit`: what a fit found, how far it can be trusted, and what can be done with it next.

The methods behind it have a module each: uncertainty.py, diagnosis.py, profile.py, mcmc.py and
validation.py.
"""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Protocol, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, DayLike
from ..cautions import Doubtful
from ..drawable import Drawable
from ..errors import ModelError, require_known
from ..model.values import Given, Values, resolve
from ..solve.runs import output_times, run_frame, solve, time_index
from ..text import Described, code, labelled, literal, markdown_table, rounded, with_warnings
from ..translation import term, tr
from .diagnosis import failures, warnings_for
from .losses import root_mean_square, wape
from .mcmc import Posterior, Priors, sample
from .problem import Optimum, Problem
from .profile import Profile, grid_for, optima_along
from .uncertainty import Uncertainty
from .validation import Validation
from .wording import MOST_LISTED, shown_name

#: What `interval_of` can work with: a number, a date, or several numbers.
Quantity: TypeAlias = float | datetime.date | Sequence[float] | Mapping[str, float] | pd.Series

#: An interval narrower than this share of its estimate is shown with a third digit. A judgement.
NARROW = 0.5


class Simulator(Protocol):
    """The methods that `epi.Model` adds to a declaration, and that `r_effective` needs."""

    simulate: Callable[..., pd.DataFrame]
    r_effective: Callable[..., pd.Series]


class Fit(Described, Drawable, Doubtful):
    """The result of `epi.fit`.

    `plot(title, log=False, measures=None)` draws the data, the model and the residuals.

    Attributes
    ----------
    estimates : Series
        Each free value, by a label such as "beta", "beta[1]" or "I(0)".
    intervals : DataFrame
        Their 95% Wald intervals, from `low` to `high`.
    model, params, initial, start
        The model, and the fitted values ready for `model.simulate`.
    rmse, wape, relative_error : Series
        The errors of each series, on the counts that were fitted.
    residuals : dict of DataFrame
        For each series: the data, the model, and their difference in standard deviations.
    log_likelihood, aic, bic : float
        The likelihood at the estimates, and the information criteria. These count the noise
        parameters too.
    dispersion : Series or None
        The negative binomial's k for each series.
    warnings : list of str
        What to know before trusting it. Unless shown or read, they are raised on first use.
    failed : bool
        Whether the fit is so poor that its estimates mean nothing.
    simulated : bool
        Whether the data are simulated.
    uncertainty : Uncertainty
        Its `on_bound` has "lower", "upper" or "" for each estimate.
    problem, best, ends
        The workings: what was fitted, where the best search ended, and where each one did.
    """

    def __init__(
        self, problem: Problem, best: Optimum, ends: Sequence[Optimum] = (), heeded: bool = False
    ) -> None:
        self.problem = problem
        self.best = best
        self.ends = ends
        self.heeded = heeded
        self.model = problem.model
        self.start = problem.start
        self.simulated = problem.simulated
        self._all_params, self.initial = problem.unknowns.fill(best.x)
        self.log_likelihood = best.log_likelihood
        estimated = len(best.x) + len(best.noise)
        self.aic = 2 * estimated - 2 * best.log_likelihood
        self.bic = estimated * math.log(len(problem.y)) - 2 * best.log_likelihood

    @cached_property
    def params(self) -> dict:
        """The model's parameters, with each formula that gives a plain number worked out."""
        params = dict(self._all_params)
        for key, value in self._values().params.items():
            if isinstance(params.get(key), str) and type(value) is float:
                params[key] = value
        return self.problem.for_model(params)

    @cached_property
    def estimates(self) -> pd.Series:
        """Each free value, by its label."""
        self.caution()
        unknowns = self.problem.unknowns
        return pd.Series(unknowns.to_natural(self.best.x), unknowns.labels, name="estimate")

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """How well the data determine each estimate."""
        return Uncertainty(self.problem, self.best)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """The 95% interval of each estimate."""
        limits = self.problem.unknowns.to_natural(self.uncertainty.limits)
        return pd.DataFrame(limits.T, self.estimates.index, ["low", "high"])

    def doubts(self) -> list[str]:
        """Work out the `warnings`."""
        return list(warnings_for(self.problem, self.best, self.ends, self.uncertainty))

    @property
    def failed(self) -> bool:
        """Whether the epidemic never starts, or the errors are larger than the counts."""
        return any(failures(self.problem, self.best))

    @np.errstate(all="ignore")  # a series may be all 0
    def _by_series(self, error: Callable[[Array, Array], float]) -> pd.Series:
        """`error(data, model)` for each series."""
        parts = self.problem.split(self.best.mean)
        return pd.Series({series.name: error(series.values, mean) for series, mean in parts})

    @property
    def rmse(self) -> pd.Series:
        """The root of the mean squared error."""
        return self._by_series(lambda y, mean: root_mean_square(mean - y))

    @property
    def wape(self) -> pd.Series:
        """The weighted absolute percentage error, as a share: Σ|model - data| / Σ data."""
        return self._by_series(wape)

    @property
    def relative_error(self) -> pd.Series:
        """‖model - data‖ / ‖data‖, in the L2 norm."""
        return self._by_series(lambda y, mean: root_mean_square(mean - y) / root_mean_square(y))

    @property
    def dispersion(self) -> pd.Series | None:
        """The negative binomial's k for each series: the variance is mean + mean² / k."""
        if self.problem.loss_name != "negbin":
            return None
        return pd.Series(self.best.noise, self.rmse.index, copy=True)

    @property
    def residuals(self) -> dict[str, pd.DataFrame]:
        """For each series: the data, the model, and their difference in standard deviations."""
        problem = self.problem
        rows = np.column_stack([problem.y, self.best.mean, problem.residuals(self.best)])
        return problem.tables(rows, ["data", "model", "residual"])

    def _values(self, changes: Given | None = None) -> Values:
        """The fitted values with any `changes`, as the solver takes them."""
        self.caution()
        params = self._all_params | dict(changes or {})
        # A change may leave a fitted parameter unused, which is no mistake.
        also_used = [*self._all_params, *self.problem.observed_names]
        return resolve(self.model, params, self.initial, self.start, also_used=also_used)

    def _times(self, until: DayLike | None) -> Array:
        """The days from 0 to a day or date; by default, enough to cover the fitted data."""
        last = self.problem.day(until)
        return output_times(np.ceil(last) if until is None else last)

    def _marked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table, with a note for figures of whether it rests on simulated data."""
        frame.attrs["simulated"] = self.simulated
        return frame

    def simulate(self, until: DayLike | None = None, changes: Given | None = None) -> pd.DataFrame:
        """Run the fitted model.

        Parameters
        ----------
        until : day or date, optional
            Where the run ends. By default, on the last day that was fitted.
        changes : dict, optional
            Parameters to replace, to see what would have happened otherwise.

        Returns
        -------
        DataFrame
            As from `model.simulate`: a row for each day, and a column for each state.

        Examples
        --------
        With less transmission, the peak is lower.

        >>> peak = fit.simulate()["I"].max()
        >>> lower_peak = fit.simulate(200, changes={"beta": 0.2})["I"].max()
        >>> print(f"{lower_peak / peak:.1f}")
        0.5
        """
        times = self._times(until)
        runs = solve(self.model, self._values(changes), times)
        return self._marked(run_frame(self.model, runs[0], times, self.start))

    def predict(self, until: DayLike | None = None, changes: Given | None = None) -> pd.DataFrame:
        """Run the fitted model, and give what it expects to be reported.

        Parameters
        ----------
        until : day or date, optional
            Where the run ends. By default, on the last day that was fitted.
        changes : dict, optional
            Parameters to replace, to see what would have happened otherwise.

        Returns
        -------
        DataFrame
            A row for each day, and the data's columns. A column of new counts has those of as
            many days as lie between the data's rows.

        Examples
        --------
        >>> total = fit.predict("2020-12-31")["cases"].iloc[-1]
        >>> print(f"{total / params['N']:.0%} are infected in the end")
        94% are infected in the end
        """
        times = self._times(until)
        columns = {}
        for series, curves in self.problem.curves(self._values(changes), times):
            curve = curves[0]
            if series.holds == "new":
                curve = curve - np.interp(times - series.row_days, times, curve, left=np.nan)
            columns[series.name] = curve
        return self._marked(pd.DataFrame(columns, time_index(times, self.start)))

    def interval_of(self, quantity: Callable[[dict, dict], Quantity]) -> pd.Series | pd.DataFrame:
        """The estimate and the 95% interval of anything computed from the fitted values.

        The interval comes from the delta method, on a log scale if the quantity is positive. One
        that moves in jumps, as the day of a peak does, has no gradient. It is worked out for
        random draws of the estimates instead.

        Parameters
        ----------
        quantity : function
            `quantity(params, initial)` gives a number, a date, or a list, dictionary or Series of
            numbers.

        Returns
        -------
        Series or DataFrame
            The `estimate`, `low` and `high`. For several numbers, a row for each.

        Examples
        --------
        >>> r0 = fit.interval_of(lambda params, initial: params["beta"] / params["gamma"])
        >>> print(f"{r0['estimate']:.1f}", r0["low"] < 3 < r0["high"])
        3.0 True
        """
        self.caution()
        given_at = self.problem.given_at
        found = quantity(*given_at(self.best.x))
        value = _as_numbers(found)
        log_scale = all(value > 0) and not isinstance(found, datetime.date)
        low, high = self.uncertainty.limits_of(
            lambda x: _as_numbers(quantity(*given_at(x))), value, log_scale
        )
        table = pd.DataFrame({"estimate": value, "low": low, "high": high})
        if isinstance(found, datetime.date):
            shifts = table.iloc[0].rename(None) - value[0]
            return shifts.map(lambda days: _days_after(found, days))
        table = self._marked(table)
        if isinstance(found, Mapping | pd.Series):
            return table.set_axis(found.keys())
        return table if np.ndim(found) else table.iloc[0].rename(None)

    def r_effective(self, until: DayLike | None = None) -> pd.DataFrame:
        """The effective reproduction number R(t), with its 95% interval.

        Parameters
        ----------
        until : day or date, optional
            The last day. By default, the last that was fitted.

        Returns
        -------
        DataFrame
            The `estimate`, `low` and `high` on each day.

        Examples
        --------
        >>> fit.r_effective()["estimate"].iloc[[0, -1]].round(1).tolist()
        [3.0, 0.2]
        """
        model = cast(Simulator, self.model)
        times = self._times(until)

        def on_each_day(params: dict, initial: dict) -> pd.Series:
            run = model.simulate(params, initial, times, self.start)
            return model.r_effective(run, params)

        return self.interval_of(on_each_day)

    def validate(
        self,
        data: pd.DataFrame | pd.Series,
        weeks: int = 4,
        *,
        after: DayLike | None = None,
        columns: Sequence[str] | None = None,
    ) -> Validation:
        """Run on with the fitted values, and score weeks that the fit has not seen.

        Parameters
        ----------
        data : DataFrame or Series
            Like the fitted table, but going on for longer.
        weeks : int
            How many weeks to score.
        after : day or date, optional
            The weeks follow this day. By default, they follow the last row that was fitted.
        columns : list of str, optional
            The series to score. By default, all that were fitted.

        Returns
        -------
        Validation
            The errors of the model, beside those of a flat baseline and of a trend.

        Examples
        --------
        >>> early = epi.fit(sir, data.iloc[:43], guesses, initial, {"cases": "C"})
        >>> early.validate(data).wape.loc["cases"].idxmin()
        'model'
        """
        self.caution()
        return Validation(self.problem, self.best.x, data, weeks, after, columns)

    def profile(self, name: str, values: ArrayLike | None = None, points: int = 15) -> Profile:
        """Hold one estimate at several values, refit the rest, and see how much worse the fit gets.

        Parameters
        ----------
        name : str
            The estimate's label, as in `estimates`.
        values : list of float, optional
            Where to hold it. By default they span its interval and somewhat more.
        points : int
            How many values to try, if none are given.

        Returns
        -------
        Profile
            The profile likelihood, and the 95% interval that follows from it.

        Examples
        --------
        >>> low, high = fit.profile("beta").interval
        >>> low < 0.3 < high
        True
        """
        problem = self.problem
        require_known([name], problem.unknowns.labels, "{} was not fitted.")
        held = problem.unknowns.labels.index(name)
        grid = grid_for(self, held, values, points)
        self.caution()
        optima = optima_along(problem, self.best, held, grid)
        # These fits are worse on purpose, so they raise no warnings.
        fits = [Fit(problem, optimum, heeded=True) for optimum in optima]
        return Profile(name, fits, self.log_likelihood)

    def sample(
        self,
        steps: int = 2000,
        *,
        priors: Priors | None = None,
        walkers: int | None = None,
        seed: int = 1,
    ) -> Posterior:
        """Draw from the posterior distribution by MCMC, beginning at this fit.

        Parameters
        ----------
        steps : int
            The steps that each walker takes, 30 or more. The first third is dropped as burn-in.
        priors : dict, optional
            SciPy distributions by label, cut off at the bounds. A value without one is uniform
            between its bounds, and the noise parameters are uniform on a log scale.
        walkers : int, optional
            The number of walkers. By default 32, or more if there are over 12 values.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        Posterior
            The draws, their summary, and whether the chain has converged.

        Examples
        --------
        >>> from scipy import stats
        >>> posterior = fit.sample(100, priors={"beta": stats.norm(0.25, 0.1)})
        >>> print(f"{posterior.summary.loc['beta', 'median']:.2f}")
        0.30
        >>> posterior.converged  # 100 steps are too few
        False
        """
        return sample(self.problem, self.best, steps, priors or {}, walkers, seed)

    def _repr_markdown_(self) -> str:
        warnings = self.warnings  # read first, so that `estimates` does not raise them as well
        problem = self.problem
        errors = [
            f"{shown_name(series)} ({term(series.kind)}) {rounded(error)}"
            for series, error in zip(problem.series, self.wape, strict=True)
        ]
        if len(errors) > MOST_LISTED:
            errors[MOST_LISTED:] = ["..."]
        text = tr(
            "{model}, {points:,} points, loss `{loss}`. AIC {aic:,.0f}, BIC {bic:,.0f}. "
            "WAPE: {errors}.",
            model=literal(self.model.name),
            points=len(problem.y),
            loss=problem.loss_name,
            aic=self.aic,
            bic=self.bic,
            errors=", ".join(errors),
        )
        rows = [[code(label), *self._cells(i)] for i, label in enumerate(self.estimates.index)]
        if rows:
            table = markdown_table([tr("fitted here"), "estimate", tr("95% interval")], rows)
            text = f"{table}\n\n{text}"
        return labelled(with_warnings(text, warnings), self.simulated)

    def _cells(self, i: int) -> tuple[float | None, str]:
        """What the table shows as the estimate and the interval of the unknown number i."""
        free = self.problem.unknowns.free[i]
        bound = self.uncertainty.on_bound[i]
        if bound == "lower":
            return free.low, tr("on its lower bound")
        if bound == "upper":
            return free.high, tr("on its upper bound")
        if self.uncertainty.undetermined[i]:
            return None, tr("not determined")
        estimate = self.estimates.iloc[i]
        low, high = self.intervals.iloc[i]
        digits = 3 if high - low < NARROW * abs(estimate) else 2
        return estimate, tr("{low} to {high}", low=rounded(low, digits), high=rounded(high, digits))


def _as_numbers(found: Quantity) -> Array:
    """What a user's function gave, as a row of numbers. A date counts in days."""
    if isinstance(found, datetime.date):
        found = pd.Timestamp(found).to_julian_date()
    with suppress(TypeError, ValueError):
        row = np.atleast_1d(list(found.values()) if isinstance(found, Mapping) else found)
        is_time_or_text = row.dtype.kind in "mMU"
        if found is not None and row.ndim == 1 and not is_time_or_text:
            return row.astype(float)
    raise ModelError(
        "interval_of needs a function that gives a number, a date, or a list, dictionary or "
        f"Series of numbers. This one gave {found!r:.60}."
    )


def _days_after(date: datetime.date, days: float) -> datetime.date:
    """The date so many whole days later; NaT for the open end of an interval."""
    return date + datetime.timedelta(round(days)) if np.isfinite(days) else pd.NaT
