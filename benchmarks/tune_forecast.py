"""Tunes `epi.forecast`, and writes its constants: `python benchmarks/tune_forecast.py`.

Needs the real data and the hub's tables. It sees reported COVID-19 up to 2 April 2022, in the
course's large epidemics and the hub's countries. What `backtest.py` holds out is never read here.
"""

import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

import hub_data
import numpy as np
import pandas as pd
from backtest import SPRING, epidemics
from scipy.optimize import minimize

from epi_helpers.environment import write_text
from epi_helpers.forecasting import projection
from epi_helpers.forecasting.quantiles import QUANTILES
from epi_helpers.forecasting.recent_counts import Recent, read_recent
from epi_helpers.forecasting.scores import covered
from epi_helpers.forecasting.totals import TARGETS, usable_totals

WEEKS, SEED, SEARCHES = 4, 1, 2
#: The initial guesses. Those for both targets are tuned on cases.
GUESSES = {
    "both": {"signal": 0.3, "damping": 0.7, "crowding": 0.5, "by jitter": 2},
    "cases": {"growth error": 0.1, "by speed": 0.2, "by roughness": 0.3},
    "deaths": {"growth error": 0.1, "by speed": 0.1, "by roughness": 0.2, "own trend": 0.3},
}


class Example(NamedTuple):
    """One place on one date. `followed` has a row of weekly counts for each target."""

    period: str
    place: str
    population: float
    known: pd.DataFrame
    followed: np.ndarray


def examples() -> Iterator[Example]:
    """Three periods, which count alike: no single wave should set the constants."""
    for i, (place, data) in enumerate(epidemics()["large"].items()):
        # Eleven days apart, and staggered, so that every weekday is a last day.
        dates = pd.date_range(end=SPRING[-1], periods=37, freq="11D") - pd.Timedelta(days=i % 11)
        for date in dates:
            totals = data.loc[date:, list(TARGETS)].iloc[: 7 * WEEKS + 1 : 7]
            followed = totals.diff().to_numpy()[1:].T
            period = f"world, {date.year}"
            yield Example(period, place, data.attrs["population"], data.loc[:date], followed)

    observed = hub_data.ensemble()["observed"].to_dict()
    horizons = range(1, WEEKS + 1)
    for code, population in hub_data.populations().items():
        for date, known in hub_data.counts_as_of(code, hub_data.MONDAYS).items():
            rows = [[observed.get((code, date, t, h), np.nan) for h in horizons] for t in TARGETS]
            yield Example("Europe", code, population, known.loc[:date], np.array(rows))


class Problem:
    """Every example as a row, and the loss of forecasts for all of them."""

    def __init__(self) -> None:
        periods, places, populations, known, followed = zip(*examples(), strict=True)
        totals = [usable_totals(*pair, WEEKS) for pair in zip(known, populations, strict=True)]
        self.recent = {}
        for target in TARGETS:
            rows = [read_recent(row[target]) for row in totals]
            self.recent[target] = Recent(*map(np.array, zip(*rows, strict=True)))
        self.populations = np.array(populations, float)[:, None]
        self.periods = np.array(periods)
        self.place, labels = pd.MultiIndex.from_arrays([periods, places]).factorize()
        self.period_of_place = labels.get_level_values(0)
        self.followed = dict(zip(TARGETS, np.swapaxes(followed, 0, 1), strict=True))

    def loss(self, values: np.ndarray, target: str) -> float:
        """The logarithm of each place's summed WIS, of counts and of logs, averaged by period.

        Dividing by a baseline's WIS, as the reported scores do, would only add a constant.
        """
        scored = self.followed[target] >= 0
        seen = np.where(scored, self.followed[target], 0)[..., None]
        losses = []
        for errors in (seen - values, np.log1p(seen) - np.log1p(values)):
            wis = errors @ QUANTILES - np.minimum(errors, 0).sum(axis=-1)
            by_place = pd.Series(np.bincount(self.place, (wis * scored).sum(axis=1)))
            by_period = np.log(by_place[by_place > 0]).groupby(self.period_of_place[by_place > 0])
            losses.append(by_period.mean().mean())
        return float(np.mean(losses))

    def coverage(self, values: np.ndarray, target: str) -> float:
        """The share of counts inside the 90% interval, averaged by period."""
        inside = covered(values, self.followed[target], 0.9)
        scored = self.followed[target] >= 0
        rows = [self.periods == period for period in np.unique(self.periods)]
        return float(np.mean([inside[row][scored[row]].mean() for row in rows]))

    def tune(self, project: Callable, guess: dict[str, float], target: str) -> dict[str, float]:
        """The constants with the least loss. The search is over factors on the guesses."""

        def constants(factors: np.ndarray) -> dict[str, float]:
            return dict(zip(guess, factors * [*guess.values()], strict=True))

        def loss(factors: np.ndarray) -> float:
            return self.loss(projection.quantiles(project(constants(factors))), target)

        starts = np.random.default_rng(SEED).uniform(0.8, 1.2, (SEARCHES, len(guess)))
        found = [minimize(loss, start, options={"eps": 1e-4, "gtol": 2e-4}) for start in starts]
        print(target, "loss from each start:", *(f"{result.fun:.4f}" for result in found))
        best = min(found, key=lambda result: result.fun)
        return {key: float(f"{value:.3g}") for key, value in constants(best.x).items()}


def main() -> None:
    problem = Problem()
    cases, deaths = problem.recent["cases"], problem.recent["deaths"]

    def project_cases(k: dict[str, float]) -> projection.Projection:
        return projection.damped_trend(cases, problem.populations, WEEKS, {"width": 1} | k)

    for_cases = problem.tune(project_cases, GUESSES["both"] | GUESSES["cases"], "cases")
    both = {key: for_cases.pop(key) for key in GUESSES["both"]}
    cases_ahead = project_cases(both | for_cases)

    def project_deaths(k: dict[str, float]) -> projection.Projection:
        k = {"width": 1} | both | k
        return projection.following_cases(deaths, cases, cases_ahead, problem.populations, k)

    for_deaths = problem.tune(project_deaths, GUESSES["deaths"], "deaths")
    paths = {"cases": cases_ahead, "deaths": project_deaths(for_deaths)}

    def miss(width: float) -> float:
        wider = {t: path._replace(spread=width * path.spread) for t, path in paths.items()}
        shares = [problem.coverage(projection.quantiles(path), t) for t, path in wider.items()]
        return abs(np.mean(shares) - 0.9)

    # The best score comes with intervals a little too narrow, so they are then calibrated.
    both["width"] = min(np.arange(80, 151) / 100, key=miss)
    text = json.dumps({"both": both, "cases": for_cases, "deaths": for_deaths}, indent=2)
    write_text(projection.CONSTANTS_FILE, text + "\n")
    print(text)


if __name__ == "__main__":
    main()
