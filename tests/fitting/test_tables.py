"""Ordinary tables, as students bring them to `fit`."""

import warnings

import numpy as np
import pandas as pd
import pytest
from models import SIR
from scipy.integrate import odeint
from scipy.optimize import curve_fit

import epi_helpers as epi
from epi_helpers.cli.pages import markdown

TRUE, START = {"beta": 0.3, "gamma": 0.1, "N": 1e5}, {"S": "N - I", "I": 50}
GUESS = TRUE | {"beta": epi.free(0.4, 0.01, 3)}
RUN = SIR.simulate(TRUE, START, 120, "2020-03-01")
NEW = RUN["C"].diff().dropna()


def fitted(data, observe="C", **options):
    found = epi.fit(SIR, data, GUESS, START, observe, starts=1, **options)
    found.heeded = True
    return found


@pytest.mark.parametrize(
    "times",
    [
        {"day": np.arange(0, 121, 3)},
        {"Dia": np.arange(0, 121, 3.0)},
        {"date": RUN.index[::3].strftime("%Y-%m-%d")},
        {"when": RUN.index[::3].tz_localize("Europe/Lisbon")},
        {"Data": RUN.index[::3].strftime("%Y%m%d").astype(int)},
    ],
)
def test_a_column_of_days_or_dates_is_the_time(times):
    data = pd.DataFrame(times | {"I": RUN["I"].to_numpy()[::3]})
    found = fitted(data, None, loss="least_squares")
    assert found.estimates["beta"] == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize("heading", ["week", "Semanas"])
def test_a_column_that_may_be_the_time_is_not_passed_over(heading):
    data = pd.DataFrame({heading: np.arange(0, 121, 3), "C": RUN["C"].to_numpy()[::3]})
    with pytest.raises(epi.DataError, match=f"time='{heading}'"):
        fitted(data, None)
    assert fitted(data, None, time=heading).estimates["beta"] == pytest.approx(0.3, rel=1e-4)


ROWS = np.arange(121)
SPARE = {
    "week": ROWS // 7,
    "Semana epidemiológica": 202010 + ROWS // 7,
    "month": ROWS,
    "year": 2020,
    "x": 3 * ROWS,
    "day": RUN.index.day,
    "dia": RUN.index.day_name(),
    "date": RUN.index.strftime("%d/%m/%y"),
}


@pytest.mark.parametrize("heading", [*SPARE, "message", "anomaly"])
def test_numbered_rows_stay_days_and_a_column_that_may_be_the_time_is_named(heading):
    data = pd.DataFrame({heading: SPARE.get(heading, 0), "C": RUN["C"].to_numpy()})
    found = fitted(data, {"C": "C"})
    assert found.estimates["beta"] == pytest.approx(0.3, rel=1e-4)
    assert any(f"`{heading}` may be the time" in w for w in found.warnings) == (heading in SPARE)
    quiet = fitted(data.rename_axis("day"), {"C": "C"})
    assert not any("may be the time" in warning for warning in quiet.warnings)


def test_days_counted_from_1_are_the_time_and_it_is_said():
    data = pd.DataFrame({"day": ROWS[1:], "C": RUN["C"].to_numpy()[1:]})
    found = fitted(data, None)
    assert found.estimates["beta"] == pytest.approx(0.3, rel=1e-4)
    assert "a day before the first row" in found.warnings[0]


@pytest.mark.parametrize("options", [{"loss": "least_squares"}, {"counts": "cumulative"}])
@pytest.mark.parametrize("seed", range(4))
def test_a_running_total_with_errors_is_fitted_with_a_warning(seed, options):
    noisy = (RUN["C"] * np.random.default_rng(seed).lognormal(0, 0.3, 121)).round()
    found = fitted(noisy, **options)
    assert found.estimates["beta"] == pytest.approx(0.3, rel=0.1)
    assert "running total with errors" in found.warnings[0]


def test_level_new_counts_are_no_running_total_however_noisy():
    new = pd.Series(np.random.default_rng(1).poisson(100, 121), RUN.index)
    with pytest.raises(epi.DataError, match="holds='new'"):
        fitted(new)


@pytest.mark.parametrize("loss", ["negbin", "least_squares"])
@pytest.mark.parametrize(
    ("data", "observe", "holds", "points"),
    [
        (NEW, "C", "new", 120),
        (NEW.drop(NEW.index[20:30]), "C", "new", 110),
        (RUN["C"][::7].diff().dropna(), "C", "new", 17),
        (RUN["I"], "I", "level", 121),
        (RUN["S"], "S", "level", 121),
    ],
)
def test_new_counts_and_levels_read_right_or_name_the_option(data, observe, holds, points, loss):
    if loss == "negbin" or holds == "new":
        with pytest.raises(epi.DataError, match=f"holds='{holds}'"):
            fitted(data, observe, loss=loss)
    found = fitted(data, observe, loss=loss, holds=holds)
    assert found.estimates["beta"] == pytest.approx(0.3, rel=1e-4)
    assert len(found.residuals[data.name]) == points


def test_new_counts_add_up_to_weeks_without_those_that_have_a_gap():
    found = fitted(NEW.drop(NEW.index[9]), holds="new", counts="weekly")
    assert found.residuals["C"]["data"].tolist()[:2] == pytest.approx(
        [NEW[:7].sum(), NEW[14:21].sum()]
    )
    with pytest.raises(epi.ModelError, match="Add a counter"):
        fitted(NEW, "I", holds="new")


def test_the_boarding_school_is_one_call():
    """Boys in bed in January 1978, as read from the chart in the BMJ of 4 March 1978."""
    in_bed = pd.Series([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4], range(1, 15))
    params = {"beta": epi.free(1), "gamma": epi.free(0.3), "N": 763}
    found = epi.fit(SIR, in_bed, params, {"S": 762, "I": 1}, "I", loss="least_squares")

    def ill(days, beta, gamma):
        def slopes(y, _):
            return [-beta * y[0] * y[1] / 763, (beta * y[0] / 763 - gamma) * y[1]]

        return odeint(slopes, [762, 1], [0, *days], rtol=1e-10)[1:, 1]

    assert not any("total" in warning for warning in found.warnings)
    expected = curve_fit(ill, in_bed.index, in_bed, [1, 0.3])[0]
    assert found.estimates.tolist() == pytest.approx(expected, rel=1e-4)
    assert found.estimates.tolist() == pytest.approx([1.669, 0.443], abs=5e-4)


def test_two_levels_at_half_months_are_one_call():
    """Simulated, in the shape of Eyam's table."""
    truth, first = {"beta": 4.5, "gamma": 2.8, "N": 261}, {"S": 254, "I": 7}
    table = SIR.simulate(truth, first, [0, 0.5, 1, 1.5, 2, 2.5, 3, 4])[["S", "I"]].reset_index()
    params = truth | {"beta": epi.free(3, 0.1, 20), "gamma": epi.free(2, 0.1, 20)}
    found = epi.fit(SIR, table.rename(columns={"day": "time"}), params, first, holds="level")
    found.heeded = True
    assert found.estimates.tolist() == pytest.approx([4.5, 2.8], rel=1e-4)


def test_a_total_that_drops_to_zero_is_left_out():
    stopped = RUN["R"].where(RUN.index < "2020-05-01", 0)
    for loss in ("negbin", "least_squares"):
        found = fitted(stopped, "R", loss=loss)
        assert found.estimates["beta"] == pytest.approx(0.3, rel=1e-4)
        assert "no longer reported from 2020-05-01" in found.warnings[0]


def test_totals_matched_to_a_compartment_that_empties():
    for loss in ("negbin", "least_squares"):
        assert "people leave `I`" in fitted(RUN["C"][:30], "I", loss=loss).warnings[0]
    for total in ("I + R", "N - S"):
        assert not any("leave" in text for text in fitted(RUN["C"] + 50, total).warnings)


@pytest.mark.parametrize("use", [lambda fit: fit.estimates, lambda fit: fit.plot()])
def test_an_epidemic_that_never_starts_is_reported_however_the_fit_is_used(use):
    found = epi.fit(SIR, RUN["C"], GUESS, {"S": "N"}, "C", starts=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use(found), use(found)
    assert sum("never starts" in str(warning.message) for warning in caught) == 1


def test_bands_are_on_the_scale_of_weekly_rows():
    new = np.random.default_rng(1).poisson(RUN["C"][::7].diff().fillna(0))
    data = pd.DataFrame({"cases": new.cumsum()}, RUN.index[::7])
    posterior = fitted(data[:10]).sample(100)
    posterior.heeded = True
    bands = posterior.predict(RUN.index[-1])
    assert (bands.quantiles["cases"][0.5] / new[1:]).between(0.6, 1.6).all()
    ax = bands.plot(later=data).axes[0]
    assert ax.get_ylabel() == "new cases a week"
    assert ax.lines[-1].get_ydata().tolist() == new[10:].tolist()


@pytest.mark.parametrize(
    "heading",
    [
        *("![a](note.txt)", "<img src=x onerror=alert(1)>", "[a](b)", "**a** _b_ ~~c~~"),
        *("`` <b>a</b> `", "$ ![a](note.txt) $", "\\`<b>`", "http://a.example", "$\\nonsense{$"),
    ],
)
def test_a_heading_stays_text(heading):
    data = RUN["C"].rename(heading).to_frame()
    data.iloc[50] = 0
    found = fitted(data, loss="poisson")
    for shown in (
        epi.table(data[:1]),
        epi.table({heading: 1}),
        found,
        epi.compare({heading: found}),
    ):
        page = markdown(repr(shown)).replace("<strong>Warning.</strong>", "").replace("<em>All", "")
        assert not any(tag in page for tag in ("<img", "<a ", "<b>", "<em", "<strong", "<del"))
    assert found.plot().png()


def test_new_counts_are_predicted_as_new_counts():
    assert fitted(NEW, holds="new").predict()["C"][1:].to_numpy() == pytest.approx(NEW, rel=1e-3)
    weekly = RUN["C"][::7].diff().dropna()
    found = fitted(weekly, holds="new").predict()["C"][weekly.index]
    assert found.to_numpy() == pytest.approx(weekly, rel=1e-3)


@pytest.mark.parametrize("apart", [3, 5])
def test_readings_some_days_apart_can_be_held_out(apart):
    totals = RUN["C"][::apart]
    assert fitted(totals[: 60 // apart]).validate(totals).wape.loc["C", "model"] < 0.05


def test_an_interval_for_the_day_of_the_peak_is_as_wide_as_one_for_a_smooth_stand_in():
    noisy = np.random.default_rng(0).negative_binomial(10, 10 / (10 + NEW[:15]))
    found = fitted(NEW[:15] * 0 + noisy, holds="new")

    def peaks(params, initial):
        ill = SIR.simulate(params, initial, 200)["I"]
        return {
            "day": ill.idxmax(),
            "smooth": np.average(ill.index, weights=(ill / ill.max()) ** 40),
        }

    ends = found.interval_of(peaks)
    widths = ends["high"] - ends["low"]
    assert widths["day"] == pytest.approx(widths["smooth"], rel=0.4) and widths["day"] > 2
    dated = found.interval_of(lambda *given: SIR.simulate(*given, 200, found.start)["I"].idxmax())
    assert abs((dated["high"] - dated["low"]).days - widths["day"]) <= 1
    beta = found.interval_of(lambda params, _: -params["beta"])  # negative, so not on a log scale
    limit = -(beta["estimate"] + beta["low"]) / 2
    excess = found.interval_of(lambda params, _: max(0, params["beta"] - limit))
    assert excess.tolist() == pytest.approx([0, 0, -beta["low"] - limit], rel=0.3)
    with pytest.raises(epi.ModelError, match="gave 'soon'"):
        found.interval_of(lambda *_: "soon")


def test_weeks_without_cases_say_nothing_of_r():
    new = pd.Series([3, 4, 6, 5, 7, 4, 3, 2, 1, 1] + [0] * 35, RUN.index[:45])
    found = epi.r_from_counts(new.cumsum(), mean=2.6, sd=1.3)["mean"]
    assert found[-20:].isna().all() and (found[5:].dropna() < 1).all() and found[:7].notna().all()
