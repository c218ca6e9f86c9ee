"""Crossed groupings against plain computations, and the evidence for no covariance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import probit_ic as pic
from probit_ic.engines.abilities import Association, GroupEffects, JointSurvival, require
from probit_ic.engines.fitted import engine_of, fitted_of
from probit_ic.samplers.draws import take

QUIET = {"progressbar": False, "random_seed": 0, "cores": 1}
CDF = {
    pic.ProbitModel: special.ndtr,
    pic.HazardsModel: lambda z: -np.expm1(-np.exp(np.minimum(z, 50))),
    pic.OddsModel: special.expit,
}


def small(family, groupings=("rater", "clinic")):
    """So few rows that draws from the prior, weighted by the likelihood, give the posterior."""
    data = pd.DataFrame(
        {
            "left": [0, 0, 1, 0, 2, 2, 1, 2, 0, 1, 2, 2],
            "right": [1, 1, 2, 1, np.inf, np.inf, 2, np.inf, 1, np.inf, np.inf, np.inf],
            "x": [1, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 1],
            "clinic": np.arange(12) // 4,
            "rater": np.arange(12) % 4,
            "day": np.arange(12) // 2 % 2,
        }
    )
    priors = {
        "beta": pic.Normal(0, 0.7),
        "eta": pic.Gamma(20, 20),
        "intercept": pic.Normal(-0.5, 0.7),
        "sigma": {"clinic": pic.HalfNormal(1)},
    }
    options = {
        "dependence": pic.Crossed(*groupings),
        "baseline": pic.Spline(knots=0, degree=1),
        "priors": priors,
    }
    return family("Interval(left, right) ~ x", data, **options)


@pytest.mark.parametrize(
    "family, groupings",
    [
        (pic.ProbitModel, ("rater", "clinic")),
        (pic.HazardsModel, ("clinic", "rater")),
        (pic.OddsModel, ("rater", "day", "clinic")),
    ],
)
def test_the_posterior_by_importance_sampling(family, groupings):
    model = small(family, groupings)
    engine, rng, count = engine_of(model), np.random.default_rng(0), 200_000
    prior = engine.draw_prior(rng, count)
    effects = {name: prior["sigma"][:, [k]] * rng.normal(size=(count, 4)) for k, name in enumerate(groupings)}
    shift = sum(own[:, model.data[name]] for name, own in effects.items())
    lower, upper = engine.margins.intervals(prior)
    likelihood = (CDF[family](upper + shift) - CDF[family](lower + shift)).prod(1)
    weights = likelihood / likelihood.sum()
    assert 1 / (weights @ weights) > 1500

    fit = model.fit(draws=2000, **QUIET)
    fitted = fitted_of(fit)
    drawn = next(
        require(fitted.engine, GroupEffects).group_effects(take(fitted.draws, slice(None, None, 4)), rng)
    )

    def table(parameters, own, rows=slice(None)):
        return np.c_[
            parameters["beta"][rows], parameters["sigma"][rows], own["clinic"][:, :3], own["rater"][:, :2]
        ]

    plain, found = table(prior, effects), table(fitted.draws, drawn, slice(None, None, 4))
    mean = weights @ plain
    sd = np.sqrt(weights @ (plain - mean) ** 2)
    assert (abs(found.mean(0) - mean) < 0.12 * sd).all()
    assert_allclose(found.std(0), sd, rtol=0.12)

    without = np.prod(
        np.diff(
            CDF[family](np.stack([lower, upper]) + shift - effects["clinic"][:, model.data["clinic"]]), axis=0
        )[0],
        1,
    )
    assert fit.covariance_test()["bayes_factor"]["clinic"] == pytest.approx(
        without.mean() / likelihood.mean(), rel=0.3
    )


@pytest.fixture(scope="module")
def fit():
    simulation = pic.simulate.crossed(300, clinics=8, raters=30, sigma=(0.7, 0.5), random_seed=0)
    data = simulation.data
    exact = np.isfinite(data["right"]) & (data.index % 5 == 0)
    data = data.assign(left=data["left"].mask(exact, data["right"]), region=data["clinic"] % 2)
    model = pic.HazardsModel(
        "Interval(left, right) ~ treated", data, dependence=pic.Crossed("rater", "clinic"), strata="region"
    )
    return model.fit(draws=500, **QUIET)


def test_pointwise_integrates_each_rater_given_the_clinics(fit):
    engine, one = fitted_of(fit).engine, take(fitted_of(fit).draws, [7])
    design, f = engine.design, np.linspace(-7, 7, 701)
    shift = one["effect"][0, design.groups["clinic"].codes, None] + one["sigma"][0, 0] * f
    lower, upper = (end[0, :, None] + shift for end in engine.margins.intervals(one))
    density = np.exp(lower - np.exp(lower) + engine.margins.log_slopes(one).T)
    rows = np.where(
        (design.left == design.right)[:, None], density, np.exp(-np.exp(lower)) - np.exp(-np.exp(upper))
    )
    plain = pd.DataFrame(rows).groupby(design.groups["rater"].codes).prod() @ special.softmax(-(f**2) / 2)
    assert_allclose(engine.pointwise(one)[0], np.log(plain), atol=1e-3)


def test_predictions_and_association_against_simulated_errors(fit):
    engine, one = fitted_of(fit).engine, take(fitted_of(fit).draws, [7])
    rng, (rater, clinic) = np.random.default_rng(0), one["sigma"][0]
    shared = clinic * rng.normal(size=200_000)
    errors = (
        np.log(rng.exponential(size=(2, shared.size))) - rater * rng.normal(size=(2, shared.size)) - shared
    )
    rows, times = engine.design.new_rows({"treated": 1, "region": 0}), np.array([[12.0]])
    free = errors > engine.margins.latent(one, rows, times).item()
    assert engine.survival(one, rows, times).item() == pytest.approx(free.mean(), abs=0.004)
    both = require(engine, JointSurvival).joint_survival(one, (rows, rows), (times, times), "clinic")
    assert both.item() == pytest.approx(free.all(0).mean(), abs=0.004)
    pairs, measures = require(engine, Association).association(one)
    assert pairs == ["same rater", "same clinic", "same rater and clinic"]
    sample = [test(*errors).statistic for test in (stats.pearsonr, stats.spearmanr, stats.kendalltau)]
    assert_allclose([measures[name][0, 1] for name in ("pearson", "spearman", "kendall")], sample, atol=0.008)


def test_a_fit_answers_and_is_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = pic.load(tmp_path / "fit.nc")
    effects = again.group_effects(draws=100)
    assert effects.equals(fit.group_effects(draws=100))
    assert effects["column"].value_counts().to_dict() == {"rater": 30, "clinic": 8}
    times = again.impute(1, random_seed=0)["time"].to_numpy()
    assert ((times >= fit.model.data["left"]) & (times <= fit.model.data["right"])).all()
    profile = {"treated": 0, "region": 0, "rater": 0, "clinic": [0, 2, 4, 6]}
    curves = fit.predict_survival(profile, 12, conditional=True, draws=100)["mean"]
    assert stats.spearmanr(
        curves, effects.query("column == 'clinic'")["mean"][::2]
    ).statistic == pytest.approx(-1)


def test_a_file_without_data_has_no_groups(fit, tmp_path):
    fit.save(tmp_path / "fit.nc", data=False)
    again, profile = pic.load(tmp_path / "fit.nc"), {"treated": 1}
    assert "effect" in fit.posterior and "effect" not in again.posterior
    assert again.summary().equals(fit.summary())
    assert_allclose(again.predict_survival(profile, 12)["mean"], fit.predict_survival(profile, 12)["mean"])


def test_residuals_are_compared_within_clinics(fit):
    """A mark of the clinics with the largest effects is no misfit: the model allows for those."""
    effects = fit.group_effects(draws=50).query("column == 'clinic'").set_index("group")["mean"]
    data = fit.model.data
    assert fit.check_residuals((data["clinic"].map(effects) > effects.median()).rename("high"))
    assert not fit.check_residuals((data["left"] < 6).rename("early"))


def test_the_prior_density_of_a_nested_covariance_at_zero():
    """Draws from the prior itself must show no evidence either way."""
    engine = engine_of(pic.simulate.nested_groups(12, (0.3, 0.1), events=2, random_seed=0).model())
    evidence = engine.structure.zero_evidence(
        engine.priors, engine.draw_prior(np.random.default_rng(0), 8000)
    )
    assert_allclose([each.factor for each in evidence], 1, atol=0.25)


def test_refusals(fit):
    data, crossed = fit.model.data.assign(entry=0.0), pic.Crossed("rater", "clinic")
    with pytest.raises(ValueError, match=r"For one grouping, use pic\.Frailty"):
        pic.Crossed("rater")
    with pytest.raises(pic.DataError, match="cannot be combined with Crossed"):
        pic.OddsModel(fit.model.formula, data, dependence=crossed, entry="entry")
    with pytest.raises(ValueError, match="not a grouping"):
        fit.model.with_priors(sigma={"raters": pic.HalfNormal(1)})
    with pytest.raises(NotImplementedError, match=r"Use fit\(\)"):
        fit.model.fit_mle()
    with pytest.raises(ValueError, match="null must be 'zero'"):
        fit.covariance_test(null="negative")
