"""`backtest`: forecast from one past date after another, and score against what came next.

This is evaluation on a rolling origin. Each forecaster is compared with the flat baseline, on the
same places, dates and horizons.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..aliases import DateLike
from ..data.series import is_simulated
from ..dates import as_date, is_date
from ..drawable import Drawable
from ..errors import DataError, require_choice
from ..parallel import map_jobs
from ..text import Described, labelled, markdown_table
from ..translation import local, term, tr
from .baselines import flat_forecast, trend_forecast
from .forecaster import forecast
from .quantiles import MEDIAN, quantile_arrays
from .scores import bias, covered, wis
from .totals import by_day, check_weeks, daily_totals, known_days

#: A function of (counts, population, weeks) that gives a table of quantiles, as `forecast` does.
Forecaster = Callable[[pd.DataFrame, float, int], pd.DataFrame]
#: One place's running totals as they stood on each date, before any later revision.
Vintages = Mapping[DateLike, pd.DataFrame]

BASELINE = "flat"
#: What says which week a score is for.
KEYS = ["place", "date", "target", "horizon"]
SCORES = ["observed", "median", "wis", "in 50%", "in 90%", "bias", "log wis"]
#: The columns of the summary that a notebook shows, and their formats.
SHOWN = {"relative WIS": ".2f", "on logs": ".2f", "in 50%": ".0%", "in 90%": ".0%", "bias": "+z.2f"}


class Backtest(Described, Drawable):
    """The result of `epi.backtest`. `.plot()` draws relative WIS and coverage by horizon.

    Attributes
    ----------
    scores : DataFrame
        A row for each forecaster, place, date, target and horizon, with the `observed` count,
        the `median`, `wis`, `in 50%`, `in 90%`, `bias`, `log wis` (of log(1 + count)), and the
        baseline's scores, `flat wis` and `flat log wis`.
    simulated : bool
        Whether any of the data were simulated.
    """

    def __init__(self, scores: pd.DataFrame, simulated: bool) -> None:
        flat = scores[scores["forecaster"] == BASELINE].set_index(KEYS).add_prefix("flat ")
        self.scores = scores.join(flat[["flat wis", "flat log wis"]], on=KEYS, how="inner")
        self.simulated = self.scores.attrs["simulated"] = simulated

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Scores by target and forecaster.

        Parameters
        ----------
        by : {"horizon", "place", "date"}, optional
            Split the scores by this too.

        Returns
        -------
        DataFrame
            - `relative WIS`: mean WIS over the flat baseline's in each place, then the geometric
              mean of the places, so that each counts alike. Below 1 beats the baseline.
            - `pooled`: the same ratio with all places added up, so large epidemics count most.
            - `in 50%`, `in 90%`: the share of counts inside those central intervals.
            - `bias`: from -1, always far too low, to 1, always far too high.
            - `on logs`: relative WIS of log(1 + count). It judges growth, so quiet weeks count too.

        Examples
        --------
        >>> result = epi.backtest(data, ["2020-03-29", "2020-05-17"], weeks=2)
        >>> result.summary("horizon").loc[("cases", "flat"), "relative WIS"].tolist()
        [1.0, 1.0]
        """
        keys = ["target", "forecaster"]
        if by is not None:
            require_choice("by", by, ["horizon", "place", "date"], DataError)
            keys.append(by)
        places = self.scores.groupby(keys if by == "place" else [*keys, "place"])

        def relative(score: str) -> pd.Series:
            flat = places[f"flat {score}"].sum()
            # Where nothing ever happened the baseline is perfect, and there is no ratio.
            ratios = places[score].sum() / flat.where(flat > 0)
            with np.errstate(divide="ignore"):
                return np.exp(np.log(ratios).groupby(keys).mean())

        table = self.scores.groupby(keys)[["wis", "flat wis", "in 50%", "in 90%", "bias"]].mean()
        table.insert(0, "pooled", table.pop("wis") / table.pop("flat wis"))
        table.insert(0, "relative WIS", relative("wis"))
        table["on logs"] = relative("log wis")
        table.attrs["simulated"] = self.simulated
        return table

    def _repr_markdown_(self) -> str:
        rows = [
            [*map(term, names), *map(local, scores, SHOWN.values())]
            for names, scores in self.summary()[list(SHOWN)].iterrows()
        ]
        table = markdown_table(["target", "forecaster", *SHOWN], rows)
        dates = self.scores["date"]
        scope = tr(
            "{places} place(s), {dates} date(s) from {first:%Y-%m-%d} to {last:%Y-%m-%d}, "
            "up to {weeks} week(s) ahead.",
            places=self.scores["place"].nunique(),
            dates=dates.nunique(),
            first=dates.min(),
            last=dates.max(),
            weeks=self.scores["horizon"].max(),
        )
        return labelled(f"{scope}\n\n{table}", self.simulated)


def backtest(
    data: pd.DataFrame | Mapping[str, pd.DataFrame],
    dates: DateLike | Sequence[DateLike] | pd.DatetimeIndex,
    forecasters: Forecaster | Mapping[str, Forecaster] | None = None,
    *,
    weeks: int = 4,
    population: float | Mapping[str, float] | None = None,
    executor: Executor | None = None,
    as_of: Vintages | Mapping[str, Vintages] | None = None,
) -> Backtest:
    """Forecast from each of `dates` with only the rows up to it, and score the forecasts.

    Counts are scored as reported, backlogs and all. A week without a total at each end is not.

    Parameters
    ----------
    data : DataFrame or dict
        Running totals by date, or a dictionary of them by place.
    dates : date or list of dates
        The days to forecast from. Each needs a row in the data.
    forecasters : function or dict, optional
        A function like `epi.forecast`, called with (counts, population, weeks), or a dictionary
        of them by name. By default `epi.forecast` and `epi.trend_forecast`. The baseline,
        `epi.flat_forecast`, is always added as "flat".
    weeks : int
        How far ahead each forecast goes, up to 26.
    population : float or dict, optional
        In people: a number, or one by place. By default, the data's `attrs["population"]`.
    executor : concurrent.futures.Executor, optional
        Makes the forecasts side by side, with the same results.
    as_of : dict, optional
        The running totals as they stood on each of `dates`, as {date: DataFrame}, or a
        dictionary of those by place. Forecasts are then made from these, and scored on `data`.
        Without it they are made from revised counts, which is easier than real time.

    Returns
    -------
    Backtest
        It shows as a table, and has `.scores`, `.summary()` and `.plot()`.

    Examples
    --------
    While an epidemic grows steadily, its trend does better than "no change":

    >>> result = epi.backtest(data, ["2020-03-22", "2020-03-29"], weeks=1)
    >>> print(result.summary().loc[("cases", "trend"), "relative WIS"] < 1)
    True
    """
    check_weeks(weeks)
    if isinstance(data, pd.DataFrame):
        place = data.attrs.get("place") or "the data"
        data = {place: data}
        if isinstance(as_of, Mapping) and place not in as_of:
            as_of = {place: as_of}
    if not isinstance(data, Mapping) or not data:
        raise DataError("Give a DataFrame of running totals, or a dictionary of them by place.")
    days = _forecast_dates(dates)
    origins = []
    for place, counts in data.items():
        totals = daily_totals(counts)
        rows = by_day(counts)
        size = population.get(place) if isinstance(population, Mapping) else population
        if size is None:
            size = counts.attrs.get("population")
        if size is None:
            raise DataError(f"The population of {place} is not known. Give population=.")
        for date in days:
            week_ends = totals.reindex(pd.date_range(date, periods=weeks + 1, freq="7D"))
            known = _known_by(date, place, rows, as_of)
            origins.append((str(place), date, known, size, week_ends))

    job = partial(_score, _named(forecasters), weeks)
    by_origin = map_jobs(job, origins, executor, "Backtest")
    scores = pd.DataFrame(chain(*by_origin), columns=["forecaster", *KEYS, *SCORES])
    if scores.empty:
        raise DataError("There is nothing to score: no date has a total a whole week after it.")
    return Backtest(scores, any(map(is_simulated, data.values())))


def _named(forecasters: Forecaster | Mapping[str, Forecaster] | None) -> dict[str, Forecaster]:
    """The forecasters by name, with the baseline first."""
    if forecasters is None:
        forecasters = {"model": forecast, "trend": trend_forecast}
    elif callable(forecasters):
        forecasters = {getattr(forecasters, "__name__", "yours"): forecasters}
    if not isinstance(forecasters, Mapping) or not all(map(callable, forecasters.values())):
        raise DataError("forecasters takes a function like epi.forecast, or a dictionary of them.")
    named = {BASELINE: flat_forecast, **forecasters}
    if named[BASELINE] is not flat_forecast:
        raise DataError(f"{BASELINE!r} is the baseline's name. Give your forecaster another.")
    return named


def as_day(date: DateLike) -> pd.Timestamp:
    """A date without its time of day."""
    return as_date(date, DataError).normalize()


def _forecast_dates(dates: DateLike | Sequence[DateLike]) -> list[pd.Timestamp]:
    """One date or many, in order and each once."""
    listed = list(dates) if is_list_like(dates) else [dates]
    if not listed or not all(map(is_date, listed)):
        raise DataError("dates takes the days to forecast from, such as ['2020-10-03'].")
    return sorted(set(map(as_day, listed)))


def _known_by(
    date: pd.Timestamp, place: str, rows: pd.DataFrame, as_of: Mapping | None
) -> pd.DataFrame:
    """What a forecaster may see on a date: the `rows` up to it, or as they stood in `as_of`."""
    if date not in rows.index:
        raise DataError(f"There is no row for {date:%Y-%m-%d} in {place} to forecast from.")
    if as_of is None:
        return rows.loc[:date]
    vintages = as_of.get(place) if isinstance(as_of, Mapping) else None
    if not isinstance(vintages, Mapping) or not all(map(is_date, vintages)):
        raise DataError(f"as_of needs a dictionary of running totals by date for {place}.")
    vintages = {as_day(day): totals for day, totals in vintages.items()}
    if date not in vintages:
        raise DataError(f"as_of has no counts for {place} on {date:%Y-%m-%d}.")
    daily_totals(vintages[date])  # refuses what is no table of totals
    rows = by_day(vintages[date]).loc[:date]
    # Horizons count from the date, even if the last days had not yet been reported.
    return rows.reindex(rows.index.union([date]))


def _score(forecasters: dict[str, Forecaster], weeks: int, origin: tuple) -> list[tuple]:
    """The rows of `Backtest.scores` for one place and date.

    With those two, `origin` has the rows known by then, the population, and the totals at the
    ends of the weeks that follow.
    """
    place, date, known, population, week_ends = origin
    rows = []
    for name, forecaster in forecasters.items():
        try:
            # A copy each, so that one forecaster cannot alter what the next sees.
            forecasts = quantile_arrays(forecaster(known.copy(), population, weeks))
            if any(len(values) != weeks for values in forecasts.values()):
                raise DataError(f"The forecast must have the horizons 1 to {weeks}.")
        except DataError as error:
            raise DataError(f"{name}, {place}, {date:%Y-%m-%d}: {error}") from None
        for target in forecasts:
            if target not in week_ends:
                continue
            weekly = np.diff(week_ends[target])
            scored = known_days(weekly)
            values = forecasts[target][scored]
            observed = weekly[scored]
            columns = [
                scored + 1,  # the horizons
                observed,
                values[:, MEDIAN],
                wis(values, observed),
                covered(values, observed, 0.5),
                covered(values, observed, 0.9),
                bias(values, observed),
                wis(np.log1p(values.clip(0)), np.log1p(observed.clip(0))),
            ]
            rows += [(name, place, date, target, *row) for row in zip(*columns, strict=True)]
    return rows
