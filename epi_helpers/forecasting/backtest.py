"""`backtest`: forecast from one past date after another, and score against what came next."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..dates import as_date, is_date
from ..drawable import Drawable
from ..errors import DataError, nearest
from ..parallel import map_jobs
from ..text import Described, labelled, markdown_table
from ..translation import local, term, tr
from .baselines import flat_forecast, trend_forecast
from .forecaster import forecast
from .quantiles import QUANTILES, quantile_arrays
from .scores import bias, covered, wis
from .totals import check_weeks, daily_totals

Forecaster = Callable[[pd.DataFrame, Any, int], pd.DataFrame]
BASELINE = "flat"
KEYS = ["place", "date", "target", "horizon"]
MEASURES = ["observed", "median", "wis", "in 50%", "in 90%", "bias", "log wis"]


class Origin(NamedTuple):
    """One place on one date: the rows known by then, and the weekly counts that followed."""

    place: str
    date: pd.Timestamp
    known: pd.DataFrame
    population: Any
    followed: dict[str, np.ndarray]


class Backtest(Described, Drawable):
    """The result of `epi.backtest`. `.plot()` draws relative WIS and coverage by horizon.

    scores: a row for each forecaster, place, date, target and horizon, with the `observed` count,
        the `median`, `wis`, `in 50%`, `in 90%`, `bias`, `log wis` (of log(1 + count)), and the
        baseline's scores, `flat wis` and `flat log wis`.
    """

    def __init__(self, scores: pd.DataFrame, simulated: bool) -> None:
        flat = scores[scores["forecaster"] == BASELINE].set_index(KEYS).add_prefix("flat ")
        self.scores = scores.join(flat[["flat wis", "flat log wis"]], on=KEYS, how="inner")
        self.simulated = self.scores.attrs["simulated"] = simulated

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Scores by target and forecaster, and by "horizon", "place" or "date" if asked.

        relative WIS: mean WIS over the flat baseline's in each place, then the geometric mean of
            the places, so that each counts alike. Below 1 beats the baseline.
        pooled: the same ratio with all places added up, so that large epidemics count most.
        in 50%, in 90%: the share of counts inside those central intervals.
        bias: from -1, always far too low, to 1, always far too high.
        on logs: relative WIS of log(1 + count), which judges growth, so that quiet weeks count too.
        """
        choices = ["horizon", "place", "date"]
        if by is not None and by not in choices:
            raise DataError(f"There is no summary by {by!r}. {nearest(by, choices)}")
        keys = ["target", "forecaster", *([by] if by else [])]
        places = self.scores.groupby(list(dict.fromkeys([*keys, "place"])))

        def relative(score: str) -> pd.Series:
            own, flat = places[score].sum(), places[f"flat {score}"].sum()
            # Where nothing ever happened the baseline is perfect, and there is no ratio.
            with np.errstate(divide="ignore"):
                return np.exp(np.log(own / flat.where(flat > 0)).groupby(keys).mean())

        means = self.scores.groupby(keys)[["wis", "flat wis", "in 50%", "in 90%", "bias"]].mean()
        table = means[["in 50%", "in 90%", "bias"]].assign(**{"on logs": relative("log wis")})
        table.insert(0, "relative WIS", relative("wis"))
        table.insert(1, "pooled", means["wis"] / means["flat wis"])
        table.attrs["simulated"] = self.simulated
        return table

    def _repr_markdown_(self) -> str:
        header = ["target", "forecaster", "relative WIS", "on logs", "in 50%", "in 90%", "bias"]
        rows = [
            [
                *map(term, key),
                local(relative, ".2f"),
                local(logs, ".2f"),
                local(half, ".0%"),
                local(most, ".0%"),
                local(lean, "+z.2f"),
            ]
            for key, relative, _, half, most, lean, logs in self.summary().itertuples()
        ]
        dates, places = self.scores["date"], self.scores["place"].nunique()
        scope = tr(
            "{places} place(s), {dates} date(s) from {first:%Y-%m-%d} to {last:%Y-%m-%d}, "
            "up to {weeks} week(s) ahead.",
            places=places,
            dates=dates.nunique(),
            first=dates.min(),
            last=dates.max(),
            weeks=self.scores["horizon"].max(),
        )
        return labelled(f"{scope}\n\n{markdown_table(header, rows)}", self.simulated)


def backtest(
    data: pd.DataFrame | Mapping[str, pd.DataFrame],
    dates: Sequence[Any] | pd.DatetimeIndex,
    forecasters: Forecaster | Mapping[str, Forecaster] | None = None,
    *,
    weeks: int = 4,
    population: float | Mapping[str, float] | None = None,
    executor: Executor | None = None,
    as_of: Mapping[Any, Any] | None = None,
) -> Backtest:
    """Forecast from each of `dates` with only the rows up to it, and score the forecasts.

        saturdays = pd.date_range("2020-09-05", "2020-11-28", freq="7D")
        epi.backtest(epi.load("Italy"), saturdays, {"mine": my_forecast, "model": epi.forecast})

    data: running totals by date, or a dictionary of them by place.
    forecasters: a function like `epi.forecast`, called with (counts, population, weeks), or a
        dictionary of them by name. By default `epi.forecast` and `epi.trend_forecast`. The
        baseline, `epi.flat_forecast`, is always added as "flat".
    population: a number, or one by place. By default, the data's `attrs["population"]`.
    executor: makes the forecasts side by side, with the same results.
    as_of: the running totals as they stood on each of `dates`, as {date: DataFrame}, or a
        dictionary of those by place. Forecasts are then made from these, and scored on `data`.
        Without it they are made from revised counts, which is easier than real time.

    Counts are scored as reported, backlogs and all. A week without a total at each end is not.
    """
    check_weeks(weeks)
    if isinstance(data, pd.DataFrame):
        place = data.attrs.get("place") or "the data"
        data = {place: data}
        if isinstance(as_of, Mapping) and place not in as_of:
            as_of = {place: as_of}
    if not isinstance(data, Mapping) or not data:
        raise DataError("Give a DataFrame of running totals, or a dictionary of them by place.")
    days, origins = _dates(dates), []
    for place, counts in data.items():
        size = population.get(place) if isinstance(population, Mapping) else population
        found = _origins(str(place), counts, size, days, weeks)
        origins += found if as_of is None else _as_they_stood(found, as_of, place)
    job = partial(_score, _named(forecasters), weeks)
    rows = [row for part in map_jobs(job, origins, executor, "Backtest") for row in part]
    if not rows:
        raise DataError("There is nothing to score: no date has a total a whole week after it.")
    scores = pd.DataFrame(rows, columns=["forecaster", *KEYS, *MEASURES])
    return Backtest(scores, any(counts.attrs.get("simulated") for counts in data.values()))


def _named(forecasters: Any) -> dict[str, Forecaster]:
    if forecasters is None:
        forecasters = {"model": forecast, "trend": trend_forecast}
    elif callable(forecasters):
        forecasters = {getattr(forecasters, "__name__", "yours"): forecasters}
    if not isinstance(forecasters, Mapping) or not all(map(callable, forecasters.values())):
        raise DataError("forecasters takes a function like epi.forecast, or a dictionary of them.")
    if forecasters.get(BASELINE, flat_forecast) is not flat_forecast:
        raise DataError(f"{BASELINE!r} is the baseline's name. Give your forecaster another.")
    return {BASELINE: flat_forecast, **forecasters}


def _dates(dates: Any) -> pd.DatetimeIndex:
    listed = list(dates) if pd.api.types.is_list_like(dates) else [dates]
    if not listed or not all(map(is_date, listed)):
        raise DataError("dates takes the days to forecast from, such as ['2020-10-03'].")
    days = pd.DatetimeIndex([as_date(date, DataError) for date in listed])
    return days.normalize().unique().sort_values()


def _origins(
    place: str, counts: pd.DataFrame, population: Any, dates: pd.DatetimeIndex, weeks: int
) -> list[Origin]:
    totals = daily_totals(counts)
    population = counts.attrs.get("population") if population is None else population
    if population is None:
        raise DataError(f"The population of {place} is not known. Give population=.")
    counts, origins = _by_day(counts), []
    for date in dates:
        if date not in counts.index:
            raise DataError(f"There is no row for {date:%Y-%m-%d} in {place} to forecast from.")
        ends = totals.reindex(pd.date_range(date, periods=weeks + 1, freq="7D"))
        followed = {str(target): np.diff(ends[target].to_numpy()) for target in ends}
        origins.append(Origin(place, date, counts.loc[:date].copy(), population, followed))
    return origins


def _by_day(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.set_axis(counts.index.tz_localize(None).normalize()).sort_index()


def _as_they_stood(origins: list[Origin], as_of: Any, place: Any) -> list[Origin]:
    given = as_of.get(place) if isinstance(as_of, Mapping) else None
    if not isinstance(given, Mapping) or not all(map(is_date, given)):
        raise DataError(f"as_of needs a dictionary of running totals by date for {place}.")
    stood, found = {as_date(day, DataError).normalize(): given[day] for day in given}, []
    for origin in origins:
        if origin.date not in stood:
            raise DataError(f"as_of has no counts for {place} on {origin.date:%Y-%m-%d}.")
        daily_totals(stood[origin.date])
        known = _by_day(stood[origin.date]).loc[: origin.date]
        # Horizons count from the date, even if the last days had not yet been reported.
        found.append(origin._replace(known=known.reindex(known.index.union([origin.date]))))
    return found


def _score(forecasters: dict[str, Forecaster], weeks: int, origin: Origin) -> list[tuple]:
    rows = []
    for name, forecaster in forecasters.items():
        try:
            # A copy each, so that one forecaster cannot alter what the next sees.
            arrays = quantile_arrays(forecaster(origin.known.copy(), origin.population, weeks))
            if any(len(values) != weeks for values in arrays.values()):
                raise DataError(f"The forecast must have the horizons 1 to {weeks}.")
        except DataError as error:
            raise DataError(f"{name}, {origin.place}, {origin.date:%Y-%m-%d}: {error}") from None
        for target in [target for target in arrays if target in origin.followed]:
            known = np.flatnonzero(~np.isnan(origin.followed[target]))
            values, seen = arrays[target][known], origin.followed[target][known]
            median = values[:, len(QUANTILES) // 2]
            inside = [covered(values, seen, share) for share in (0.5, 0.9)]
            columns = [known + 1, seen, median, wis(values, seen), *inside, bias(values, seen)]
            columns.append(wis(*(np.log1p(np.maximum(x, 0)) for x in (values, seen))))
            label = (name, origin.place, origin.date, target)
            rows += [(*label, *row) for row in zip(*columns, strict=True)]
    return rows
