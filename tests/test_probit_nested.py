"""Nested covariances: the samplers against each other and against quadrature, and what a fit answers."""

import numpy as np
import pandas as pd
import pytest
from agreement import assert_same_posterior
from scipy import stats

import probit_ic as pic
from probit_ic.engines.abilities import GroupEffects, require

QUIET = {"random_seed": 1, "progressbar": False, "cores": 1}
FORMULA = "Interval(left, right) ~ x1"
# Light tails, so that standard deviations can be compared.
PRIORS = {"tau": {"patient": pic.ShiftedInverseGamma(5, 3), "group": pic.ShiftedInverseGamma(5, 0.6)}}


def small(tau, groups=6):
    """Few rows and wide intervals, on which the published sampler mixes."""
    data = pic.simulate.nested_groups(groups, tau, events=2, beta=[0.5], random_seed=2).data
    cuts = np.quantile(data["right"], [0.25, 0.5, 0.75])
    left, right = pic.simulate.censor(
        data["right"], cuts * np.exp(0.2 * np.sin(np.arange(len(data)))[:, None])
    )
    return data.assign(left=left, right=right)


def model_of(data, *levels, priors=PRIORS, **keywords):
    dependence = pic.Nested(*(levels or ("patient", "group")))
    return pic.ProbitModel(
        FORMULA, data, dependence=dependence, baseline=pic.Spline(0), priors=priors, **keywords
    )


def uneven_at_the_top():
    return model_of(small((0.5, -0.08)))


def three_uneven_levels_with_exact_times():
    data = small((-0.25, 0.3)).query("index % 7 != 0").eval("region = group // 2")
    seen = data.index[np.isfinite(data["right"])][::9]
    data.loc[seen, "left"] = data.loc[seen, "right"]
    priors = {"tau": PRIORS["tau"] | {"region": pic.ShiftedInverseGamma(6, 1)}}
    return model_of(data, "patient", "group", "region", priors=priors)


def large_innermost_groups():
    return model_of(small((0.0, 0.0)), "group", priors={"tau": pic.ShiftedInverseGamma(5, 0.4)})


@pytest.mark.parametrize(
    "case", [uneven_at_the_top, three_uneven_levels_with_exact_times, large_innermost_groups]
)
def test_the_two_samplers_agree(case):
    model = case()
    assert_same_posterior(model.fit(2000, **QUIET), model.fit(25_000, sampler="published", **QUIET))


@pytest.mark.parametrize("tau", [(None, -0.2), (-0.2, 0.1)])
def test_a_default_fit_recovers_a_negative_covariance(tau):
    simulation = pic.simulate.nested_groups(60, tau, events=3, random_seed=0)
    fit = simulation.model().fit(**QUIET)
    table, truth = fit.summary(), pd.Series(simulation.truth)
    assert fit.diagnose().ok
    assert (abs(table["mean"] - truth) / table["sd"])[truth.index].max() < 3.5


@pytest.mark.parametrize("sampler", ["auto", "published"])
def test_the_normal_model_matches_quadrature(sampler):
    data = pic.simulate.nested_normal(8, (-0.1,), sizes=(4,), random_seed=0).data.drop([0, 1, 5, 9, 10])
    data["y"] = 50 + 10 * data["y"]
    priors = {
        "tau0": pic.InverseGamma(3, 200),
        "tau": pic.ShiftedInverseGamma(4, 80),
        "intercept": pic.Normal(55, 3),
    }
    model = pic.NestedNormalModel("y ~ 1", data, dependence=pic.Nested("level1"), priors=priors)
    group = data["level1"].to_numpy()
    tau0, excess = (grid.ravel() for grid in np.meshgrid(np.geomspace(25, 700, 40), np.geomspace(3, 400, 40)))
    tau = excess - tau0 / 4
    weights = tau0 * excess * stats.invgamma.pdf(tau0, 3, scale=200) * stats.invgamma.pdf(excess, 4, scale=80)
    for k in range(tau.size):
        covariance = tau0[k] * np.eye(group.size) + tau[k] * (group[:, None] == group) + 9
        weights[k] *= stats.multivariate_normal.pdf(data["y"] - 55, cov=covariance)
    table = model.fit(2500, sampler=sampler, **QUIET).summary()
    for name, values in {"tau0": tau0, "tau[level1]": tau}.items():
        sd = np.cov(values, aweights=weights, ddof=0) ** 0.5
        assert abs(table.loc[name, "mean"] - np.average(values, weights=weights)) < 0.05 * sd
        assert abs(table.loc[name, "sd"] / sd - 1) < 0.06


def test_the_normal_model_follows_the_unit_of_its_response(tmp_path):
    data = pic.simulate.nested_normal(10, random_seed=0).data
    one, other = (
        pic.NestedNormalModel("y ~ x", table, dependence=pic.Nested("level1", "level2")).fit(**QUIET)
        for table in (data, data.assign(y=1e6 + 1000 * data["y"]).sample(frac=1, random_state=0))
    )
    np.testing.assert_allclose(other.summary("tau")["mean"], 1e6 * one.summary("tau")["mean"], rtol=0.03)
    np.testing.assert_allclose(other.summary("beta")["mean"], 1000 * one.summary("beta")["mean"], rtol=0.01)
    one.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(pic.load(tmp_path / "fit.nc").covariance_test(), one.covariance_test())


@pytest.fixture(scope="module")
def fit():
    data = small((0.8, 0.6), groups=12).assign(group=lambda table: "g" + table["group"].astype(str))
    return model_of(data, priors=None, outcome="event", share=("baseline", "coefficients")).fit(**QUIET)


def test_the_order_of_the_rows_does_not_matter(fit):
    shuffled = fit.model._replace(data=fit.model.data.sample(frac=1, random_state=0))
    np.testing.assert_array_equal(shuffled.fit(**QUIET).posterior["tau"], fit.posterior["tau"])


def test_a_saved_fit_answers_as_before(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = pic.load(tmp_path / "fit.nc")
    assert loaded.model.priors == fit.model.priors and "Nested('patient', 'group')" in repr(loaded.model)
    pd.testing.assert_frame_equal(loaded.covariance_test(), fit.covariance_test())


def test_joint_predictions_follow_the_level(fit):
    def both(within, outcomes):
        return fit.predict_joint({"x1": 0}, 9, outcomes=outcomes, within=within)["mean"][0]

    alone = 1 - fit.predict_survival({"x1": 0}, 9)["mean"][0]
    assert (
        alone**2
        < both("group", [1, 1])
        == both("group", [1, 2])
        < both("patient", [1, 2])
        == both(None, [1, 2])
    )
    with pytest.raises(ValueError, match="two different events"):
        both("patient", [1, 1])


def test_one_positive_level_is_a_frailty(fit):
    """Their likelihoods, imputations and effects share no code."""
    data, count = fit.model.data, 1500
    nested = model_of(data, "group", priors=None)
    frailty = pic.ProbitModel(FORMULA, data, dependence=pic.Frailty("group"), baseline=pic.Spline(0))
    draw = {name: np.repeat(values, count, axis=0) for name, values in fit._fitted.sample(1).items()}
    draw |= {"tau": np.full((count, 1), 0.64), "sigma": np.full(count, 0.8)}
    first, rng = {name: values[:1] for name, values in draw.items()}, np.random.default_rng(0)
    np.testing.assert_allclose(nested._engine.pointwise(first), frailty._engine.pointwise(first), atol=0.03)
    effects = [
        np.vstack([part["group"] for part in require(model._engine, GroupEffects).group_effects(draw, rng)])
        for model in (nested, frailty)
    ]
    ranks = [model._engine.draw_ranks(draw, rng, True) for model in (nested, frailty)]
    for one, other in (effects, ranks):
        assert (abs(one.mean(0) - other.mean(0)) < 4.5 * other.std(0) * (2 / count) ** 0.5).all()
        np.testing.assert_allclose(one.std(0), other.std(0), rtol=0.15)


def test_groups_with_larger_effects_fail_sooner(fit):
    effects = fit.group_effects(draws=200).query("column == 'patient'").set_index("group")["mean"]
    rows = fit.model.data.query("event == 1").assign(x1=0.0)
    survival = fit.predict_survival(rows, 9, conditional=True, draws=200)["mean"]
    assert np.corrcoef(effects[rows["patient"]], survival)[0, 1] < -0.5
    assert np.isfinite(fit.loo(draws=400).p)


def test_a_negative_level_has_no_effects():
    simulation = pic.simulate.nested_groups(30, (-0.25, 0.5), events=3, beta=[0.5], random_seed=0)
    fit = simulation.model(baseline=pic.Spline(2)).fit(**QUIET)
    with pytest.warns(UserWarning, match="'patient' is probably negative"):
        assert set(fit.group_effects(draws=20)["column"]) == {"group"}
    negative = fit._fitted.sample(5) | {"tau": np.full((5, 2), -0.01)}
    with pytest.raises(NotImplementedError, match="no group effects"):
        next(require(fit.model._engine, GroupEffects).group_effects(negative, np.random.default_rng(0)))


@pytest.mark.parametrize("priors", [None, "published"])
def test_prior_draws_have_a_density(priors):
    model = model_of(small((0.5, 0.1)), priors=priors)
    draws = model._engine.draw_prior(np.random.default_rng(0), 500)
    assert np.isfinite(model._engine.log_prior(draws)).all() and (abs(draws["rho"]) <= 1).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda data: pic.Nested(), "innermost first"),
        (lambda data: pic.Nested("patient", "patient"), "different columns"),
        (lambda data: pic.Nested(["patient", "group"]), "names of different columns"),
        (lambda data: model_of(data, "group", "patient"), "from the inside out"),
        (lambda data: model_of(data, "patient", "event"), "do not nest"),
        (lambda data: model_of(data.query("event == 1")), "only one row"),
        (lambda data: model_of(data.assign(group=1)), "All rows have the same"),
        (lambda data: model_of(pd.concat([data, data[:1]]), outcome="event"), "more than once"),
        (lambda data: model_of(data, priors={"tau": {"grop": None}}), "Did you mean 'group'"),
        (
            lambda data: model_of(data, priors={"tau": {"group": pic.Gamma(1, 1)}}),
            "must be ShiftedInverseGamma",
        ),
        (
            lambda data: pic.NestedNormalModel("x1 ~ 1", data, dependence=pic.Nested("patient")),
            "does not vary",
        ),
        (
            lambda data: pic.NestedNormalModel("x1 ~ 1", data, dependence=pic.Frailty("patient")),
            "must be a pic.Nested",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make(small((0.5, 0.1)))
