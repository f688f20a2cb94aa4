"""Scores against worked values, and forecasts of epidemics whose future is known."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats

import epi_helpers as epi
from epi_helpers.forecasting.projection import constants
from epi_helpers.forecasting.recent_counts import read_recent
from epi_helpers.forecasting.scores import bias, covered

N = 50_000_000
LEVELS = epi.QUANTILES
FORECASTERS = [epi.forecast, epi.flat_forecast, epi.trend_forecast]
DAYS = np.arange(141)


def totals(**new):
    """Running totals, from new counts a day."""
    frame = pd.DataFrame(new).cumsum()
    return frame.set_axis(pd.date_range("2020-03-01", periods=len(frame), name="date"))


def epidemic(rate=0.0, seed=1):
    """Poisson counts with a weekly rhythm. 2% of cases die two weeks later."""
    random, rhythm = np.random.default_rng(seed), 1 + 0.3 * np.sin(2 * np.pi * DAYS / 7)
    cases = 2000 * np.exp(rate * (DAYS - 112)) * rhythm
    deaths = 0.02 * cases * np.exp(-14 * rate)
    return totals(cases=random.poisson(cases), deaths=random.poisson(deaths))


def level(table, quantile=0.5, target="cases"):
    return table.query("target == @target and quantile == @quantile")["value"].to_numpy()


def assert_sound(table, weeks=4, targets=("cases", "deaths")):
    assert list(table.columns) == ["target", "horizon", "quantile", "value"]
    assert table.iloc[:, :3].to_numpy().tolist() == [
        [target, week + 1, q] for target in targets for week in range(weeks) for q in LEVELS
    ]
    values = table["value"].to_numpy().reshape(-1, 23)
    assert np.isfinite(values).all() and (values >= 0).all() and (np.diff(values) >= 0).all()


def test_the_levels_are_the_hubs():
    assert LEVELS.tolist() == [0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99]


def test_wis_of_a_worked_example():
    """The 50% interval is 50 wide and missed by 20, so it scores 50 + (2 / 0.5) 20 = 130."""
    worked = (0.5 * abs(150 - 100) + 0.25 * 130) / 1.5
    assert epi.wis([80, 100, 130], 150, [0.25, 0.5, 0.75]) == pytest.approx(worked)
    assert epi.wis(np.full(23, 7.0), 10) == pytest.approx(3)


@given(st.lists(st.floats(0, 1e6), min_size=23, max_size=23), st.floats(-1e3, 2e6))
def test_wis_is_the_weighted_sum_of_interval_scores(values, y):
    values = sorted(values)
    total = abs(y - values[11]) / 2
    for k in range(11):
        alpha, low, high = 2 * LEVELS[k], values[k], values[22 - k]
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
    assert epi.wis(values, y) == pytest.approx(total / 11.5, abs=1e-6)


def test_wis_tends_to_the_crps_of_a_normal_and_favours_the_truth():
    fine, y = np.arange(1, 2000) / 2000, 0.7
    crps = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    assert epi.wis(stats.norm.ppf(fine), y, fine) == pytest.approx(crps, rel=1e-3)
    outcomes = stats.norm.ppf(fine)
    honest, *others = (
        epi.wis(stats.norm.ppf(LEVELS, mean, spread), outcomes).mean()
        for mean, spread in [(0, 1), (0.2, 1), (0, 0.8), (0, 1.25)]
    )
    assert honest < min(others)


def test_coverage_and_bias_of_worked_examples():
    values, seen = np.tile(np.round(100 * LEVELS, 1), (6, 1)), np.array([0, 5, 32, 50, 76, 100])
    assert covered(values, seen, 0.9).tolist() == [False, True, True, True, True, False]
    assert covered(values, seen, 0.5).tolist() == [False, False, True, True, False, False]
    assert bias(values, seen) == pytest.approx([1, 0.9, 0.4, 0, -0.6, -1])


@pytest.mark.parametrize(
    "arguments",
    [
        ([1, 2, 3], 2),
        ([3, 2, 1], 2, [0.25, 0.5, 0.75]),
        ([1, 2, 3], 2, [0.1, 0.5, 0.75]),
        ([1, 2, 3], np.nan, [0.25, 0.5, 0.75]),
        ("many", 2),
    ],
)
def test_wis_refuses(arguments):
    with pytest.raises(epi.DataError):
        epi.wis(*arguments)


def from_weeks(weekly):
    dates = pd.date_range("2020-03-01", periods=len(weekly) + 1, freq="7D")
    return pd.DataFrame({"cases": np.cumsum([0, *weekly])}, dates)


def test_the_flat_baseline_is_a_symmetric_random_walk():
    """One change of +100 gives steps uniform on ±100, and two such steps are triangular."""
    values = epi.flat_forecast(from_weeks([900, 1000]), N, 2)["value"].to_numpy().reshape(2, 23)
    assert values[0] == pytest.approx(stats.uniform.ppf(LEVELS, 900, 200))
    assert values[1] == pytest.approx(stats.triang.ppf(LEVELS, 0.5, 800, 400), abs=3)
    assert values[:, 11].tolist() == [1000, 1000]


def test_the_trend_is_the_regression_of_the_last_four_weeks():
    weekly = np.array([5, 9000, 100, 180, 420, 790])
    line = stats.linregress(np.arange(4), np.log1p(weekly[-4:]))
    ahead, table = np.arange(4, 8), epi.trend_forecast(from_weeks(weekly), N)
    middle = line.intercept + line.slope * ahead
    error = line.stderr * np.sqrt(5 + 5 / 4 + (ahead - 1.5) ** 2)
    assert level(table) == pytest.approx(np.expm1(middle))
    assert level(table, 0.975) == pytest.approx(np.expm1(middle + 1.959964 * error))


def test_the_declared_model_is_sound():
    assert epi.Model(**epi.FORECAST_MODEL).check({"f": 0.02}) == []


def test_steady_growth_is_read_as_such_and_leaves_no_past_error():
    recent = read_recent(np.cumsum(1e6 * np.exp(0.03 * DAYS)))
    assert [*-np.diff(recent.logs), *recent.growth] == pytest.approx([0.21] * 16, abs=1e-6)
    assert recent.roughness < 1e-6 and recent.jitter < 1e-6


def test_a_place_that_was_hard_to_forecast_gets_wider_intervals():
    calm, rough = (2000 * np.exp(size * np.sin(2 * np.pi * DAYS / 35)) for size in (0, 0.6))
    widths = [
        np.log(level(table, 0.95) / level(table, 0.05))
        for table in (epi.forecast(totals(cases=new), N) for new in (calm, rough))
    ]
    assert (widths[1] > 1.5 * widths[0]).all()


def test_a_schools_outbreak_goes_on_and_stays_within_the_school():
    sir = epi.Model(flows={"S -> I": "0.3 * S * I / 2000", "I -> R": "I / 6"})
    cases = 2000 - sir.simulate({}, {"S": 1998, "I": 2}, 70, "2020-03-01")["S"]
    table = epi.forecast(cases.iloc[:43].to_frame("cases"), 2000)
    truth = np.diff(cases.iloc[42::7])
    assert cases.iloc[42] > 0.2 * 2000
    assert (level(table, 0.05) < truth).all() and (truth < level(table, 0.95)).all()
    assert level(table)[0] == pytest.approx(truth[0], rel=0.25)
    assert max(level(table).sum(), table["value"].max()) <= 2003 - cases.iloc[42]


def test_late_reports_widen_the_forecast():
    late = epi.forecast(epidemic().iloc[:-14].reindex(epidemic().index), N)
    assert level(late)[0] == pytest.approx(14_000, rel=0.1)
    assert level(late, 0.95)[0] > 1.3 * level(epi.forecast(epidemic(), N), 0.95)[0]


@pytest.mark.parametrize("rate", [-0.03, 0, 0.03])
def test_a_steady_trend_is_followed_and_damped(rate):
    data = epidemic(rate)
    table = epi.forecast(data.iloc[:113], N)
    assert_sound(table)
    mean = 2000 * np.exp(rate * np.arange(1, 8)).sum()  # of next week's cases, without the noise
    for target, share in {"cases": 1, "deaths": 0.02 * np.exp(-14 * rate)}.items():
        last, *truth = np.diff(data[target].iloc[105::7])
        assert level(table, 0.5, target)[0] == pytest.approx(share * mean, rel=0.12)
        assert (level(table, 0.05, target) < truth).all()
        assert (level(table, 0.95, target) > truth).all()
        if rate:
            assert min(last, truth[2]) < level(table, 0.5, target)[2] < max(last, truth[2])
            assert min(last, truth[-1]) < level(table, 0.5, target)[-1] < max(last, truth[-1])
    assert (np.diff(level(table, 0.95) / level(table, 0.05)) > 0).all()


@given(st.floats(-0.1, 0), st.floats(1, 1e5), st.floats(0, 0.1), st.sampled_from([1, 7]))
def test_counts_that_are_level_or_falling_are_never_expected_to_rise(rate, today, fatality, days):
    new = today * np.exp(rate * np.maximum(DAYS - 140, -42))
    data = totals(cases=new, deaths=fatality * new).iloc[::days]
    medians = level(epi.forecast(data, 1e9, 8))
    assert (np.diff(medians) <= 0).all() and medians[0] <= new[-14:-7].sum() + 0.5


def test_level_cases_stay_level():
    assert level(epi.forecast(totals(cases=np.full(141, 2000)), N)) == pytest.approx(14e3, rel=0.1)


def test_cases_are_forecast_alike_however_many_die():
    cases = epidemic(-0.03)[["cases"]]
    alone = level(epi.forecast(cases, N)).tolist()
    for fatality in (0, 0.001, 0.2):
        assert (
            level(epi.forecast(cases.assign(deaths=fatality * cases["cases"]), N)).tolist() == alone
        )


def test_large_regular_counts_follow_the_damped_trends_closed_form():
    """Growth g adds g (φ + ... + φ^h) in h weeks. The population is too large to brake it."""
    new = 1e3 * np.exp(-0.02 * (DAYS - 140))
    damping = constants("cases")["damping"]
    added = -0.14 * damping * (1 - damping ** np.arange(1, 5)) / (1 - damping)
    found = level(epi.forecast(totals(cases=new), 1e12))
    assert found == pytest.approx(new[-7:].sum() * np.exp(added), rel=0.005)


def test_deaths_rise_after_cases_do_though_they_have_been_level():
    cases = 2000 * np.exp(0.08 * np.maximum(DAYS - 126, 0))
    table = epi.forecast(totals(cases=cases, deaths=np.full(len(DAYS), 40)), N)
    deaths = level(table, 0.5, "deaths")
    assert (np.diff([280, *deaths]) > 0).all()
    assert level(table, 0.5, "deaths")[2] > 2 * 280


def test_a_forecast_repeats_and_leaves_its_input_alone():
    data = epidemic().astype(float)
    table = epi.forecast(data, N)
    assert_frame_equal(data, epidemic().astype(float))
    assert_frame_equal(table, epi.forecast(data.iloc[::-1].tz_localize("UTC"), N))
    assert_frame_equal(table.query("horizon < 3").reset_index(drop=True), epi.forecast(data, N, 2))
    assert_frame_equal(table, epi.forecast(data, N, seed=2))
    assert_sound(epi.forecast(data, N, 26), 26)


def shifted(data, days_ago, by):
    changed = data.astype(float)
    changed.iloc[-1 - days_ago :] += by * data.diff().mean()
    return changed


FAULTS = {
    "backlog today": lambda data: shifted(data, 0, 30),
    "backlog last week": lambda data: shifted(data, 9, 30),
    "fall today": lambda data: shifted(data, 0, -30),
    "fall last week": lambda data: shifted(data, 9, -30),
    "one wild total": lambda data: data.add(np.outer(DAYS == 135, [1e6, 2e4])),
    "no report yet": lambda data: pd.concat([data.iloc[:-1], data.shift().iloc[-1:]]),
    "blank last rows": lambda data: data.iloc[:-3].reindex(data.index),
    "zero last row": lambda data: data.iloc[:-1].reindex(data.index, fill_value=0),
    "gaps": lambda data: data.drop(data.index[[-2, -3, -8, *range(-30, -18)]]),
    "weekly rows": lambda data: data.iloc[::7],
    "weekly rows and a backlog": lambda data: shifted(data, 0, 100).iloc[::7],
    "weekly reports in daily rows": lambda data: data.iloc[::7].reindex(data.index).ffill(),
    "three weeks": lambda data: data.iloc[-22:],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_in_the_reports_hardly_move_the_forecast(fault):
    clean, table = epi.forecast(epidemic(), N), epi.forecast(FAULTS[fault](epidemic()), N)
    assert_sound(table)
    for target in ("cases", "deaths"):
        assert level(table, 0.5, target) == pytest.approx(level(clean, 0.5, target), rel=0.2)
        assert (level(table, 0.95, target) < 2 * level(clean, 0.95, target)).all()


@pytest.mark.parametrize("forecaster", FORECASTERS)
@pytest.mark.parametrize("target", ["cases", "deaths"])
def test_one_column_is_enough(forecaster, target):
    data = epidemic()
    table = forecaster(data[[target]], N)
    assert_sound(table, targets=[target])
    assert level(table, 0.5, target)[0] == pytest.approx(7 * data[target].diff().mean(), rel=0.2)
    assert_frame_equal(table, forecaster(data[[target]].reindex(columns=data.columns), N))


def test_nothing_and_next_to_nothing():
    table = epi.forecast(totals(cases=0 * DAYS, deaths=0 * DAYS), N)
    assert not level(table).any() and not level(table, 0.5, "deaths").any()
    assert table["value"].max() < 30
    few = epi.forecast(totals(cases=1 * (DAYS % 4 == 0), deaths=0 * DAYS), N)
    assert (level(few, 0.05) <= 1).all() and (level(few, 0.95) >= 2).all() and level(few).max() < 5


changes = st.one_of(st.just(0), st.integers(0, 5), st.integers(0, 10**6), st.just(np.nan))


@given(st.lists(st.tuples(changes, changes, st.integers(1, 20)), min_size=1, max_size=12))
def test_any_running_totals_give_sound_quantiles_or_a_data_error(spells):
    cases, deaths, lengths = np.array([(1, 0, 15), *spells]).T
    data = totals(
        cases=np.repeat(cases, lengths.astype(int)), deaths=np.repeat(deaths, lengths.astype(int))
    )
    stale = [target for target in data if data[target].iloc[-29:].isna().all()]
    for forecaster in FORECASTERS:
        if len(stale) == 2:
            with pytest.raises(epi.DataError, match="last four weeks"):
                forecaster(data, N)
        else:
            assert_sound(forecaster(data, N), targets=data.columns.drop(stale))


GOOD = epidemic()
BAD = {
    "indexed by date": (GOOD.reset_index(), N),
    "a DataFrame": (GOOD["cases"], N),
    "one column named": (GOOD.rename(columns=str.upper), N),
    "no rows": (GOOD.iloc[:0], N),
    "14 days": (GOOD.iloc[:14], N),
    "date of its own": (pd.concat([GOOD, GOOD]), N),
    "other than numbers": (GOOD.assign(cases="many"), N),
    "negative": (-GOOD, N),
    "impossibly large": (GOOD.assign(cases=np.inf), N),
    "look like new counts": (GOOD.diff(), N),
    "not in thousands": (GOOD, 50),
    "not None": (GOOD, None),
    "not nan": (GOOD, np.nan),
    "not 0": (GOOD, N, 0),
    "not 1.5": (GOOD, N, 1.5),
    "not 500": (GOOD, N, 500),
}


@pytest.mark.parametrize("forecaster", FORECASTERS)
@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_named(forecaster, words):
    with pytest.raises(epi.DataError, match=words):
        forecaster(*BAD[words])


DATES = GOOD.index[[84, 98]]


def always(value):
    def forecaster(counts, population, weeks):
        return epi.quantile_table({"cases": np.full((weeks, 23), value)})

    return forecaster


def test_a_backtest_of_worked_values():
    """Flat is off by 100 and 300 with steps uniform on ±100; the other by 50 and 150."""
    data = from_weeks([900, 1000, 1100, 1300])
    result = epi.backtest(data, data.index[2], {"mine": always(1150)}, weeks=3, population=N)
    mine = result.scores.query("forecaster == 'mine'")
    assert mine[["horizon", "observed", "wis", "bias"]].to_numpy().tolist() == [
        [1, 1100, 50, 1],
        [2, 1300, 150, -1],
    ]
    flat = epi.wis(900 + 200 * LEVELS, 1100)
    by_horizon = result.summary("horizon")["relative WIS"]
    assert by_horizon["cases", "mine", 1] == pytest.approx(50 / flat)
    assert by_horizon["cases", "flat", 2] == 1


def test_places_count_alike_in_the_relative_score_and_by_size_in_the_pooled():
    data = {"small": from_weeks([9, 9, 19]), "large": from_weeks([900, 900, 1900])}
    sizes = {"small": N, "large": N}
    result = epi.backtest(data, "2020-03-15", {"mine": always(20)}, weeks=1, population=sizes)
    row = result.summary().loc["cases", "mine"]
    assert row["relative WIS"] == pytest.approx(np.sqrt(1 / 10 * 1880 / 1000))
    assert row["pooled"] == pytest.approx(1881 / 1010)
    assert "| cases | mine | 0.43 | 0.65 | 0% | 0% | +0.00 |" in repr(result)
    logs = np.log(21 / 20) / np.log(20 / 10) * np.log(1901 / 21) / np.log(1901 / 901)
    assert row["on logs"] == pytest.approx(np.sqrt(logs))


def test_a_backtest_forecasts_from_counts_as_they_stood_and_scores_the_revised():
    revised, stood = from_weeks([900, 1000, 1100]), from_weeks([900, 700, 5])
    day = revised.index[2]
    for as_of in ({day: stood}, {"the data": {str(day.date()): stood}}):
        scores = epi.backtest(revised, day, {}, weeks=1, population=N, as_of=as_of).scores
        assert scores[["median", "observed"]].to_numpy().tolist() == [[700, 1100]]


def test_changing_later_data_leaves_every_forecast_unchanged():
    def run(data):
        made = []

        def spy(counts, population, weeks):
            made.append((counts.index[-1], epi.forecast(counts, population, weeks)))
            counts.iloc[:] = 0  # must reach neither the next forecaster nor the next date
            return made[-1][1]

        scores = epi.backtest(data, DATES, {"spy": spy, "model": epi.forecast}, population=N).scores
        return made, scores

    (before, scores), (after, changed) = run(GOOD), run(shifted(GOOD, len(GOOD) - 100, 1000))
    assert [date for date, _ in before] == list(DATES)
    for (date, one), (_, other) in zip(before, after, strict=True):
        assert_frame_equal(one, other)
        assert_frame_equal(one, epi.forecast(GOOD.loc[:date], N))
    assert scores["median"].equals(changed["median"]) and not scores["wis"].equals(changed["wis"])
    by_name = scores.groupby("forecaster")["wis"].sum()
    assert by_name["spy"] == by_name["model"]


def test_threads_give_the_serial_scores():
    with ThreadPoolExecutor(2) as pool:
        threaded = epi.backtest(GOOD, DATES, population=N, executor=pool)
    assert_frame_equal(threaded.scores, epi.backtest(GOOD, DATES, population=N).scores)


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("Give population", {"population": None}),
        ("no row for 2019", {"dates": ["2019-01-01"]}),
        ("days to forecast from", {"dates": ["soon"]}),
        ("nothing to score", {"dates": GOOD.index[-1:]}),
        ("flat, the data, 2020-03-02", {"dates": ["2020-03-02"]}),
        ("dictionary of them by place", {"data": [GOOD]}),
        ("as_of needs a dictionary", {"as_of": GOOD}),
        ("no counts for the data on 2020-06-07", {"as_of": {DATES[0]: GOOD}}),
        ("takes a function", {"forecasters": {"mine": 3}}),
        ("baseline's name", {"forecasters": {"flat": epi.forecast}}),
        ("is a DataFrame", {"forecasters": lambda *_: None}),
        ("must be finite", {"forecasters": always(np.nan)}),
        ("each of epi.QUANTILES", {"forecasters": lambda *given: always(1)(*given).iloc[1:]}),
        ("horizons 1 to 4", {"forecasters": lambda counts, *_: always(1)(counts, N, 2)}),
        ("shaped", {"forecasters": lambda *_: epi.quantile_table({"cases": [1, 2]})}),
    ],
)
def test_a_backtest_names_what_is_wrong(words, options):
    with pytest.raises(epi.DataError, match=words):
        epi.backtest(**{"data": GOOD, "dates": DATES, "population": N} | options)


def test_the_figures_show_the_numbers():
    table = epi.forecast(GOOD, N)
    cases, deaths = epi.plot_forecast(GOOD, table, "Level").axes
    assert cases.lines[0].get_ydata()[1:].tolist() == level(table).tolist()
    assert deaths.get_ylabel() == "new deaths a week"
    fans = {date: epi.forecast(GOOD.loc[:date], N) for date in DATES}
    assert epi.plot_forecast(GOOD, fans, target="deaths", log=True).png()
    with pytest.raises(epi.DataError, match="Did you mean 'deaths'"):
        epi.plot_forecast(GOOD, fans, target="death")
    result = epi.backtest(GOOD, DATES, population=N)
    relative = result.summary("horizon").loc[("cases", "model"), "relative WIS"]
    assert result.plot().axes[0].lines[1].get_ydata().tolist() == relative.tolist()


def test_the_model_beats_the_baselines_in_the_autumn_of_2020(real_data):
    places = {place: epi.load(place) for place in ("Germany", "Italy", "Portugal")}
    summary = epi.backtest(places, pd.date_range("2020-08-01", "2020-11-28", freq="14D")).summary()
    scores = summary["relative WIS"].unstack()
    assert (scores["model"] < 0.75 * scores[["flat", "trend"]].min(axis=1)).all()
