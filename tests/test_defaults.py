"""Default priors and splines leave the answer to the data, or the fit says that they do not."""

import numpy as np
import pandas as pd
import pytest
from families import FAMILIES, fitted

import probit_ic as pic
from probit_ic.checks.pull import _flattened
from probit_ic.engines.fitted import fitted_of

QUIET = {"cores": 1, "random_seed": 1, "progressbar": False}
VISITS = np.arange(6, 37, 6.0)


def at_own_visits(times, rng, **columns):
    visits = np.sort(rng.uniform(0, 4, (len(times), 5)), axis=1)
    left, right = pic.simulate.censor(times, visits)
    return pd.DataFrame({"left": left, "right": right, **columns})


def in_cells(counts):
    cells = np.repeat(np.arange(7), counts)
    return pd.DataFrame({"left": np.r_[0, VISITS][cells], "right": np.r_[VISITS, np.inf][cells]})


@pytest.mark.parametrize("top", [3, 999, 1e5])
def test_one_large_value_does_not_shrink_an_effect(top):
    rng = np.random.default_rng(0)
    x = np.r_[top, rng.lognormal(size=199)]
    times = np.maximum(np.exp(rng.normal(size=200) - 0.5 * x + 0.5), 1e-300)
    model = pic.ProbitModel("Interval(left, right) ~ x", at_own_visits(times, rng, x=x))
    fit = model.fit(**QUIET)
    mle = model.fit_mle().summary().loc["beta[x]"]
    assert abs(fit.summary().loc["beta[x]", "mean"] - mle["estimate"]) < 0.3 * mle["se"]
    assert fit.diagnose()


@pytest.mark.parametrize(
    "counts",
    [
        [0, 0, 105, 30, 12, 3, 150],  # a quiet start
        [45, 60, 45, 30, 20, 100, 0],  # nobody is left at the last visit
        [0, 0, 90, 90, 120, 0, 0],  # both
        [300, 1200, 30, 1500, 30, 900, 2040],  # waves
    ],
)
def test_the_curve_follows_turnbull_at_shared_visits(counts):
    fit = pic.ProbitModel("Interval(left, right) ~ 1", in_cells(counts)).fit(**QUIET)
    curve = fit.predict_survival(fit.model.data.head(1), VISITS)
    np.testing.assert_allclose(curve["mean"], 1 - np.cumsum(counts)[:-1] / sum(counts), atol=0.015)
    assert fit.diagnose()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_shallow_copy_gives_the_density_of_other_priors(family):
    fit = fitted_of(fitted(family))
    for key in fit.engine.priors:
        copied = _flattened(fit.engine, key)
        draws = fit.sample(20)
        gap = copied.log_prior(draws) - fit.engine.with_priors(copied.priors).log_prior(draws)
        assert np.ptp(gap) < 1e-6, key


def test_a_pulling_prior_is_named_and_the_saved_fit_still_says_so(tmp_path):
    data = pd.concat([in_cells([9, 8, 7, 6, 5, 5, 20]).assign(arm=0), in_cells([0] * 6 + [60]).assign(arm=1)])
    with pytest.warns(UserWarning) as caught:
        fit = pic.ProbitModel("Interval(left, right) ~ arm", data).fit(**QUIET)
    said = "default prior of 'beta' is pulling beta[arm] up"
    assert any(said in str(warning.message) for warning in caught)
    assert not fit.diagnose() and "is pulling" in repr(fit)
    fit.save(tmp_path / "fit.nc")
    assert said in pic.load(tmp_path / "fit.nc").diagnose().verdict


@pytest.mark.parametrize(
    "scale, knots", [("linear", [13.5, 21, 28.5]), ("log", 6 * 6 ** np.r_[0.25, 0.5, 0.75])]
)
def test_knots_can_be_evenly_spaced(scale, knots):
    baseline = pic.Spline(3, scale=scale, spacing="even")
    model = pic.ProbitModel("Interval(left, right) ~ 1", in_cells([9, 8, 7, 6, 5, 5, 20]), baseline=baseline)
    np.testing.assert_allclose(model.baseline.knots, knots)
    with pytest.raises(ValueError, match="give their count"):
        pic.Spline(knots, spacing="even")


def test_clusters_are_flagged_at_the_stated_false_discovery_rate():
    simulation = pic.simulate.spike_and_slab(30, 12, sigma=2, inclusion=0.3, random_seed=0)
    fit = simulation.model().fit(**QUIET)
    strict, loose = (fit.cluster_test(fdr=fdr, draws=1000) for fdr in (0.01, 0.2))
    assert set() < set(strict.flagged) < set(loose.flagged)
    assert set(strict.flagged) <= set(range(9))
    mistakes = np.sort(1 - loose.clusters["probability"])
    count = len(loose.flagged)
    assert mistakes[:count].mean() <= 0.2 < mistakes[: count + 1].mean()
    with pytest.raises(ValueError, match="fdr is a share"):
        fit.cluster_test(fdr=5)


@pytest.mark.filterwarnings("ignore::probit_ic.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:.*is pulling")
def test_many_terms_do_not_inflate_the_effects():
    means = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = pd.DataFrame(rng.normal(size=(200, 40))).add_prefix("x")
        times = np.exp(rng.normal(size=200) - 0.5 * x.to_numpy()[:, :5].sum(1))
        model = pic.ProbitModel("Interval(left, right) ~ " + " + ".join(x), at_own_visits(times, rng, **x))
        means += model.fit(300, chains=1, **QUIET).summary("beta")["mean"][:5].tolist()
    assert np.mean(means) == pytest.approx(0.5, abs=0.05)


def test_a_likelihood_fit_says_when_its_terms_are_too_many():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(200, 40))).add_prefix("x")
    data = at_own_visits(rng.lognormal(size=200), rng, **x)
    with pytest.warns(UserWarning, match="too many terms for the data: 40 coefficients"):
        pic.ProbitModel("Interval(left, right) ~ " + " + ".join(x), data).fit_mle()
    assert pic.ProbitModel("Interval(left, right) ~ " + " + ".join(x.columns[:12]), data).fit_mle().diagnose()


@pytest.mark.parametrize("family", ["HazardsModel", "TransformationModel", "CompetingRisksModel"])
def test_late_entry_into_centres_is_not_taken_for_that_of_families(family):
    rng = np.random.default_rng(0)
    centre = np.arange(600) % 12
    entry = rng.uniform(0, 3, 600)
    effects = rng.normal(0, 0.5, 12)
    times = entry + rng.exponential(4 / np.exp(effects[centre]))
    left, right = pic.simulate.censor(times, entry[:, None] + np.arange(6))
    data = {
        "left": left,
        "right": right,
        "entry": entry,
        "centre": centre,
        "cause": rng.integers(2, size=600),
    }
    shared = (
        {"subject": "centre"} if family == "TransformationModel" else {"dependence": pic.Frailty("centre")}
    )
    apart = (
        shared | {"random": None}
        if "subject" in shared
        else {"dependence": pic.Frailty("centre", entry_by="row")}
    )
    more = {"entry": "entry"} | ({"cause": "cause"} if family == "CompetingRisksModel" else {})
    if "cause" in more:
        data["cause"] = np.where(np.isfinite(right), data["cause"], np.nan)
    with pytest.warns(pic.ConvergenceWarning, match="none of its rows had the event before entry"):
        getattr(pic, family)("Interval(left, right) ~ 1", data, **shared, **more).fit_mle()
    fit = getattr(pic, family)("Interval(left, right) ~ 1", data, **apart, **more).fit_mle()
    assert fit.diagnose()
    if "dependence" in apart:
        assert fit.summary().loc["sigma", "estimate"] == pytest.approx(effects.std(), abs=0.15)


@pytest.mark.parametrize(
    "family, method",
    [
        ("ProbitModel", "fit"),
        ("OddsModel", "fit_mle"),
        ("WeibullModel", "fit_mle"),
        ("TransformationModel", "fit"),
    ],
)
def test_a_code_for_missing_that_decides_an_effect_is_named(family, method):
    trial = pic.simulate.multicentre(300, random_seed=1).data
    trial.loc[trial["left"].nlargest(4).index, "age"] = 999
    model = getattr(pic, family)("Interval(left, right) ~ treated + age", trial)
    with pytest.warns(pic.ConvergenceWarning, match="'age' is decided by the value 999, in 4 rows"):
        getattr(model, method)(random_seed=0, progressbar=False)


def test_deaths_in_whole_years_get_a_hint():
    cohort = pic.simulate.illness_death(300, random_seed=0).data
    with pytest.warns(pic.DataWarning, match="Use dates of death"):
        pic.IllnessDeathModel(
            "Interval(left, right) ~ 1", cohort.assign(end=np.ceil(cohort["end"])), death=("end", "died")
        )


@pytest.mark.parametrize(
    "family, shared",
    [
        (pic.HazardsModel, {"dependence": pic.Frailty("centre")}),
        (pic.TransformationModel, {"subject": "centre"}),
    ],
)
def test_strata_that_take_up_a_shared_effect_are_refused(family, shared):
    trial = pic.simulate.multicentre(120, centres=4, random_seed=0).data
    with pytest.raises(pic.DataError, match="holds only one 'centre'"):
        family("Interval(left, right) ~ treated", trial, strata="centre", **shared)
