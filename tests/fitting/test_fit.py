import datetime

import numpy as np
import pandas as pd
import pytest
from models import SIR
from scipy import optimize, stats

import epi_helpers as epi

TRUE = {"beta": epi.steps([0.35, 0.12], [35]), "gamma": 0.1, "N": 1e6}
TRUTH = pd.Series({"beta[0]": 0.35, "beta[1]": 0.12, "I(0)": 20})
GUESS = TRUE | {"beta": epi.steps([epi.free(0.25, 0.01, 2)] * 2, [35])}
START = {"S": "N - I", "I": epi.free(50, 0.1, 1e4)}
LINE = epi.Model(flows={"-> C": "rate"})


def simulated(seed, dispersion=15):
    rng = np.random.default_rng(seed)
    run = SIR.simulate(TRUE, {"S": "N - I", "I": 20}, 84, start="2020-03-01")
    new = run[["C", "R"]].diff().fillna(0)
    new = rng.poisson(rng.gamma(dispersion, new / dispersion) if dispersion else new)
    return pd.DataFrame(new.cumsum(axis=0), run.index, ["cases", "recovered"])


def fit(data, **options):
    return epi.fit(SIR, data, GUESS, START, {"cases": "C"}, **{"starts": 1} | options)


@pytest.mark.parametrize(("loss", "dispersion"), [("negbin", 15), ("poisson", None)])
def test_intervals_cover_the_truth_95_times_in_100(loss, dispersion):
    fits = [fit(simulated(seed, dispersion), loss=loss) for seed in range(200)]
    covered = np.mean(
        [(f.intervals["low"] <= TRUTH) & (f.intervals["high"] >= TRUTH) for f in fits], 0
    )
    # Three binomial standard errors about 0.95.
    assert ((covered > 0.903) & (covered < 0.997)).all()
    assert np.allclose(np.mean([f.estimates for f in fits], axis=0), TRUTH, rtol=0.02)


def test_least_squares_matches_linear_regression():
    days = np.arange(30)
    y = 40 + 3 * days + np.random.default_rng(0).normal(0, 2, 30)
    found = epi.fit(
        LINE,
        pd.DataFrame({"C": y}),
        {"rate": epi.free(1)},
        {"C": epi.free(1)},
        loss="least_squares",
    )
    line = stats.linregress(days, y)
    assert found.estimates.tolist() == pytest.approx([line.slope, line.intercept])
    reach = stats.t.ppf(0.975, 28) * line.stderr
    assert found.intervals.loc["rate"].tolist() == pytest.approx(
        [line.slope - reach, line.slope + reach]
    )
    likelihood = stats.norm.logpdf(y, line.intercept + line.slope * days, found.rmse["C"]).sum()
    assert (found.aic, found.bic) == pytest.approx(
        (6 - 2 * likelihood, 3 * np.log(30) - 2 * likelihood)
    )
    assert found.warnings == []


def test_negative_binomial_matches_scipy():
    new = stats.nbinom.rvs(4, 4 / 34, size=80, random_state=1)
    found = epi.fit(LINE, pd.DataFrame({"C": np.cumsum([0, *new])}), {"rate": epi.free(5)}, {})
    best = optimize.minimize_scalar(
        lambda k: -stats.nbinom.logpmf(new, k, k / (k + new.mean())).sum(), bounds=(1, 20)
    )
    assert found.estimates["rate"] == pytest.approx(new.mean(), rel=1e-5)
    assert found.dispersion["C"] == pytest.approx(best.x, rel=1e-3)
    assert found.log_likelihood == pytest.approx(-best.fun)


def test_the_profile_is_the_poisson_likelihood_ratio():
    data = pd.DataFrame({"C": [0, 2, 5, 6, 10, 12]})
    found = epi.fit(LINE, data, {"rate": epi.free(1, 0.01, 50)}, {}, loss="poisson")

    def excess(rate):
        return 2 * (12 * np.log(2.4 / rate) - 12 + 5 * rate) - stats.chi2.ppf(0.95, 1)

    ends = optimize.brentq(excess, 0.5, 2.4), optimize.brentq(excess, 2.4, 9)
    assert found.profile("rate", points=31).interval == pytest.approx(ends, rel=2e-3)


def test_several_series_with_gaps_weekly_counts_and_a_free_day():
    data = simulated(1, None).astype(float).drop(pd.date_range("2020-03-20", "2020-03-29"))
    data.iloc[40:43, 1] = np.nan
    beta = epi.steps([epi.free(0.3, 0.01, 2), epi.free(0.1, 0.01, 2)], [epi.free(30, 20, 50)])
    params = {"beta": beta, "gamma": epi.free(0.2, 0.01, 1), "N": 1e6}
    observe = {"cases": "C", "recovered": "R"}
    found = epi.fit(
        SIR, data, params, START, observe, counts={"recovered": "weekly"}, loss="poisson"
    )
    assert found.estimates.tolist() == pytest.approx([0.35, 0.12, 35, 0.1, 20], rel=0.05)
    assert found.residuals["cases"]["data"].sum() == data["cases"].iloc[-1]
    assert found.predict("2020-06-01").index[-1] == pd.Timestamp("2020-06-01")


def test_a_reporting_share_is_fitted_but_kept_out_of_params():
    params = GUESS | {"rho": epi.free(0.8, 0.01, 1)}
    found = epi.fit(SIR, simulated(2, None) // 2, params, START, {"cases": "rho * C"})
    assert found.estimates["rho"] == pytest.approx(0.5, rel=0.05)
    assert SIR.simulate(found.params, found.initial, 84, found.start).equals(found.simulate())


def test_faults_are_left_out_in_the_open():
    data = simulated(3)
    data.loc["2020-04-20":, "cases"] -= 50_000
    data.loc["2020-05-01":, "cases"] += 900_000
    found = fit(data, skip=epi.anomalies(data).dates("backlog"))
    assert "2020-04-20" in found.warnings[0] and len(found.residuals["cases"]) == 82
    assert found.estimates["beta[1]"] == pytest.approx(0.12, rel=0.05)


def test_warnings():
    data, observe = simulated(4), {"cases": "C"}
    assert fit(data, starts=4).warnings == []
    tight = epi.fit(SIR, data, GUESS, START | {"I": epi.free(2, 1, 5)}, observe)
    assert "On a bound: `I(0)`" in tight.warnings[0] and "on its upper bound" in repr(tight)
    product = {"beta": epi.steps(["b * c", 0.12], [35]), "b": epi.free(0.6), "c": epi.free(0.6)}
    assert (
        "do not determine `b`, `c`:"
        in epi.fit(SIR, data, TRUE | product, START, observe).warnings[0]
    )
    assert "negbin" in fit(data, loss="poisson").warnings[-1]
    assert "streaks" in fit(data, loss="least_squares").warnings[-1]


def test_starts_that_disagree():
    wave = epi.Model(equations={"x": "w * cos(w * t)"})
    data = pd.DataFrame({"x": np.sin(0.9 * np.arange(60)) + 0.1 * np.cos(np.arange(60) ** 2)})
    found = epi.fit(wave, data, {"w": epi.free(0.9, 0.1, 3)}, {}, loss="least_squares", starts=8)
    assert found.estimates["w"] == pytest.approx(0.9, abs=0.01)
    assert any("starts disagree" in warning for warning in found.warnings)


def test_a_seed_repeats():
    first, again = (fit(simulated(5), starts=3, seed=0) for _ in range(2))
    assert [end.x.tolist() for end in first.ends] == [end.x.tolist() for end in again.ends]


@pytest.mark.parametrize(
    ("model", "extra"),
    [
        (epi.Model(flows={"-> x": "r * x(t - tau)"}), {"tau": epi.free(3, 1, 9)}),
        (epi.Model(flows={"-> x": "r * x"}, discrete=True), {}),
        (epi.Model(flows={"-> x": "r * (C @ x)"}, patches=2), {"C": [[0.9, 0.1], [0.3, 0.5]]}),
    ],
)
def test_every_kind_of_model_can_be_fitted_and_varied(model, extra):
    truth = extra | {"r": 0.2} | ({"tau": 4.5} if "tau" in extra else {})
    total = model.ensemble(truth, {"x": 10}, 30).reshape(31, -1).sum(axis=1)
    found = epi.fit(
        model,
        pd.DataFrame({"x": total}),
        extra | {"r": epi.free(0.1)},
        {"x": 10},
        loss="least_squares",
    )
    assert found.estimates.to_dict() == pytest.approx(
        {k: truth[k] for k in found.estimates.index}, rel=1e-4
    )
    indices = epi.sobol(
        model, truth, {}, 30, {"r": (0.1, 0.3), "x(0)": (10, 10.1)}, "x", "final", n=512
    )
    assert indices.total["r"] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"loss": "negbinom"}, epi.ModelError, "Did you mean 'negbin'"),
        ({"counts": "weakly"}, epi.ModelError, "Did you mean 'weekly'"),
        ({"start": "2020-04-01"}, epi.DataError, "before day 0"),
        ({"weights": "balanced"}, epi.ModelError, "least_squares"),
    ],
)
def test_bad_options(options, kind, message):
    with pytest.raises(kind, match=message):
        fit(simulated(0), **options)


def test_too_little_data():
    with pytest.raises(epi.DataError, match="cannot determine 3 unknowns"):
        fit(simulated(0)[:3])


def test_bic_finds_the_true_partition():
    truth = {"rate": epi.steps([50, 90, 30, 70], [14, 28, 42])}
    new = np.random.default_rng(0).poisson(LINE.simulate(truth, {}, 56).diff().fillna(0))
    data = pd.DataFrame({"C": new.cumsum()})

    def fit_with(at):
        rate = epi.steps([epi.free(40, 1, 500)] * (len(at) + 1), at)
        return epi.fit(LINE, data, {"rate": rate}, {}, loss="poisson", starts=1)

    chosen = epi.choose_partition(fit_with, 56, [7, 14, 21, 28])
    assert chosen.best == 14 and chosen.table["unknowns"].tolist() == [8, 4, 3, 2]
    with pytest.raises(epi.ModelError, match="same numbers"):
        epi.compare({"a": chosen.fits[7], "b": fit(simulated(0))})


@pytest.mark.parametrize("low", [0, 1e-6])
def test_mcmc_finds_the_conjugate_posterior(low):
    """Poisson counts with a gamma prior, searched on a plain scale and on a log scale."""
    data = pd.DataFrame({"C": [0, 2, 5, 6, 10, 12]})
    found = epi.fit(LINE, data, {"rate": epi.free(1, low)}, {}, loss="poisson")
    posterior = found.sample(1500, priors={"rate": stats.gamma(3, scale=1 / 2)})
    exact = stats.gamma(3 + 12, scale=1 / (2 + 5))
    assert posterior.converged
    assert stats.kstest(posterior.draws["rate"], exact.cdf).statistic < 0.025
    band = posterior.predict(9, count=20_000).quantiles["C"].loc[9]
    assert band.tolist() == pytest.approx(stats.nbinom.ppf(band.index, 15, 7 / 8), abs=1)


def test_a_short_chain_says_so_and_repeats():
    found = fit(simulated(0))
    posterior = found.sample(60)
    assert not posterior.converged and "has not converged" in repr(posterior)
    assert "not converged" in repr(posterior.plot())
    assert posterior.draws.equals(found.sample(60).draws)
    assert SIR.ensemble(*posterior.values(7), 10).shape == (7, 11, 4)


def test_a_parameter_may_serve_one_series_only_but_not_none():
    model = epi.Model(flows={"-> X": "a"})
    data = pd.DataFrame({"all": np.arange(20) * 400.0, "found": np.arange(20) * 100.0}, range(20))
    params, observe = {"a": epi.free(300), "rho": epi.free(0.5)}, {"all": "X", "found": "rho * X"}
    fit = epi.fit(model, data, params, {}, observe, loss="poisson")
    assert dict(fit.estimates) == pytest.approx({"a": 400, "rho": 0.25}, rel=1e-4)
    with pytest.raises(epi.ModelError, match="no parameter 'spare'"):
        epi.fit(model, data, params | {"spare": 1}, {}, observe)


def test_of_two_series_that_disagree_the_fit_finds_the_likelier_peak():
    """Followed alone, the steady series is worth more than the large, noisy one."""
    rng = np.random.default_rng(1)
    new = {"steady": rng.poisson(8, 40), "noisy": rng.negative_binomial(12, 12 / 2012, 40)}
    data = pd.DataFrame(new, pd.date_range("2020-03-01", periods=40))
    model, observe = epi.Model(flows={"-> X": "a"}), dict.fromkeys(new, "X")

    def fitted(rate):
        return epi.fit(model, data, {"a": rate}, {}, observe, holds="new")

    on_a_grid = max(fitted(rate).log_likelihood for rate in np.geomspace(2, 4000, 60))
    for guess in (8, 2000):
        assert fitted(epi.free(guess, 1, 1e4)).log_likelihood >= on_a_grid


def test_a_state_that_may_be_negative_can_be_fitted_to_start_below_zero():
    spring = epi.Model(equations={"x": "v", "v": "-x"})
    data = pd.Series(-2 * np.cos(np.arange(30)))
    initial = {"x": epi.free(-1, -5, 5)}
    found = epi.fit(spring, data, {}, initial, "x", loss="least_squares", holds="level")
    assert found.initial["x"] == pytest.approx(-2)


def test_a_profile_needs_a_point():
    with pytest.raises(epi.ModelError, match="points must be a whole number"):
        fit(simulated(0)).profile("I(0)", points=0)


def test_fits_can_be_compared_under_labels_of_several_parts():
    found = fit(simulated(0))
    assert epi.compare({("SIR", 1): found, ("SIR", 2): found}).best == ("SIR", 1)


@pytest.mark.filterwarnings("ignore::epi_helpers.ModelWarning")
def test_a_date_that_the_data_do_not_determine_has_an_open_interval():
    params = {"rate": "b * c", "b": epi.free(2, 0.1, 9), "c": epi.free(2, 0.1, 9)}
    found = epi.fit(LINE, pd.DataFrame({"C": [0, 2, 5, 6, 10, 12]}), params, {}, loss="poisson")
    first = datetime.date(2020, 3, 1)
    ends = found.interval_of(lambda params, _: first + datetime.timedelta(int(50 * params["b"])))
    assert ends.isna().tolist() == [False, True, True]


def test_a_level_that_is_observed_with_pi_can_be_predicted():
    area = pd.Series(np.pi * np.arange(9.0) ** 2)
    found = epi.fit(LINE, area, {"rate": 1}, {}, "pi * C^2", holds="level")
    assert found.predict()["counts"].tolist() == pytest.approx(area.tolist())


def test_an_observed_expression_may_use_pi():
    totals = pd.Series(9.0 * np.arange(30))
    found = epi.fit(LINE, totals, {"rate": epi.free(1)}, {}, "pi * C", loss="poisson")
    assert found.estimates["rate"] == pytest.approx(9 / np.pi)


@pytest.mark.parametrize("skip", ["x", [3, "x"], {"cases": "x"}, [object()]])
def test_what_is_no_day_cannot_be_skipped(skip):
    with pytest.raises(epi.ModelError, match="skip= takes days or dates"):
        fit(simulated(0), skip=skip)
