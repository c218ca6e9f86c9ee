"""Wu's chapters 3 and 4 and appendix B: against quadrature, a second sampler and calibration."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import probit_ic as pic
from probit_ic.samplers.hamiltonian import Hamiltonian

FORMULA = "Interval(left, right) ~ x1"
QUIET = {"random_seed": 1, "cores": 1, "progressbar": False}
STRUCTURES = {
    "global": pic.SpikeSlabFrailty("cluster"),
    "local": pic.SpikeSlabFrailty("cluster", "local"),
    "dirichlet": pic.DirichletFrailty("cluster"),
    "size": pic.InformativeSize("cluster", "w1", cap=3),
    "reduced": pic.InformativeSize("cluster", cap=3, shared=False),
}
PLAUSIBLE = {
    "beta": pic.Normal(0, 0.7),
    "intercept": pic.Normal(-1.5, 0.5),
    "eta": pic.Gamma(6, 6),
    "sigma": pic.HalfNormal(1),
}
OWN_PRIORS = {
    "local": {"inclusion": pic.Beta(0.7, 1.5)},
    "size": {"threshold": pic.Normal(0, 1), "size_beta": pic.Normal(0.2, 0.5)},
    "reduced": {"threshold": pic.Normal(0, 1)},
}


def small_model(name):
    data = pic.simulate.informative_size(20, sigma_u=0.7, sigma_v=0.5, random_seed=3).data
    priors = PLAUSIBLE | OWN_PRIORS.get(name, {})
    return pic.ProbitModel(FORMULA, data, dependence=STRUCTURES[name], baseline=pic.Spline(0), priors=priors)


# Visits at times 1 and 4 sort the events of a cluster into three cells. A line in log time has two parameters.
WEAK = [(2, 1, 0), (0, 1, 2), (1, 1, 1), (3, 0, 0), (0, 2, 1), (0, 0, 3), (1, 2, 0), (1, 1, 1)]
STRONG = [(6, 0, 0), (0, 0, 6), (5, 1, 0), (0, 1, 5), (1, 4, 1), (0, 0, 6), (6, 0, 0), (2, 3, 1)]


def cell_model(counts, scope, **priors):
    cells = [(0, 1), (1, 4), (4, np.inf)]
    rows = [(g, *cells[k]) for g, own in enumerate(counts) for k in np.repeat(range(3), own)]
    return pic.ProbitModel(
        "Interval(left, right) ~ 1",
        pd.DataFrame(rows, columns=["cluster", "left", "right"]),
        dependence=pic.SpikeSlabFrailty("cluster", scope),
        baseline=pic.Spline(0, 1, (1, 4)),
        priors={"intercept": pic.Normal(-0.5, 1), "eta": pic.Gamma(4, 4), **priors},
    )


def integrands(counts, slab):
    """The prior on a grid of intercept, rise and sigma; each cluster's likelihood under spike and slab."""
    axes = np.linspace(-6, 4, 51), np.geomspace(0.02, 15, 45), np.arange(0.05, 7, 0.1)
    (a, rise, sigma), f = np.ix_(*axes), np.linspace(-6, 6, 121)
    weight = stats.norm.pdf(a, -0.5, 1) * stats.lomax.pdf(rise, 4, scale=4) * rise * slab(sigma) * 0.1

    def likelihood(xi):
        one, two = special.ndtr(a + xi), special.ndtr(a + rise + xi)
        return np.array([one**i * (two - one) ** j * (1 - two) ** k for i, j, k in counts])

    return weight, likelihood(0.0), sum(0.1 * stats.norm.pdf(z) * likelihood(sigma * z) for z in f)


@pytest.fixture(scope="module", params=[WEAK, STRONG], ids=["weak", "strong"])
def grid(request):
    return request.param, *integrands(request.param, stats.halfnorm(0, 2).pdf)


def test_global_bayes_factor_matches_quadrature(grid):
    counts, weight, spike, slab = grid
    wanted = np.log(np.sum(weight * slab.prod(0)) / np.sum(weight * spike.prod(0)))
    fit = cell_model(counts, "global", inclusion=pic.Beta(1, 2)).fit(**QUIET)
    test = fit.cluster_test()
    assert abs(test.log_bayes_factor - wanted) < 4 * test.log_bayes_factor_mcse < 0.1
    assert test.prior_probability_null == pytest.approx(2 / 3)
    null = 1 / (1 + np.exp(wanted) / 2)
    assert test.probability_null == pytest.approx(null, rel=0.1)
    assert abs(float((fit.posterior["sigma"] == 0).mean()) - null) < 0.03


@pytest.mark.parametrize("priors", [{}, {"inclusion": pic.Beta(1, 1)}], ids=["equal odds", "uniform"])
def test_local_bayes_factors_match_quadrature(grid, priors):
    counts, weight, spike, slab = grid
    model = cell_model(counts, "local", **priors)
    a, b = model.priors["inclusion"].a, model.priors["inclusion"].b
    nodes, mass = special.roots_sh_jacobi(6, a + b - 1, a)  # exact for a polynomial of degree 8 in q
    whole = none = prior_none = without = 0
    for q, share in zip(nodes, mass / mass.sum(), strict=True):
        each = (1 - q) * spike + q * slab + 1e-300
        joint = share * weight * each.prod(0)
        whole, prior_none = whole + joint.sum(), prior_none + share * (1 - q) ** 8
        none += share * np.sum(weight * ((1 - q) * spike).prod(0))
        without += np.sum(joint * (1 - q) * spike / each, axis=(1, 2, 3))
    test = model.fit(**QUIET).cluster_test()
    assert test.prior_probability_null == pytest.approx(1 / 9 if priors else 0.5)
    wanted = np.log(whole / none - 1) + special.logit(prior_none)
    assert abs(test.log_bayes_factor - wanted) < 4 * test.log_bayes_factor_mcse < 0.4
    table, wanted = test.clusters.sort_values("group"), np.log((whole / without - 1) * b / a)
    found, bound = table["log_bayes_factor"], table["bound"]
    assert np.where(bound, found < wanted, abs(found - wanted) < 4 * table["mcse"]).all()
    assert (table["mcse"][~bound] < 0.3).all() and not bound.all()


@pytest.mark.filterwarnings("ignore::probit_ic.ConvergenceWarning")
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_two_samplers_agree(name):
    model = small_model(name)
    fast = model.fit(2000, chains=2, **QUIET).summary()
    slow = model.fit(25_000, chains=2, sampler="published", **QUIET).summary()
    error = np.sqrt(fast["sd"] ** 2 / fast["ess_bulk"] + slow["sd"] ** 2 / slow["ess_bulk"])
    assert slow["ess_bulk"].min() > 200
    assert (abs(fast["mean"] - slow["mean"]) < 4 * error).all()
    np.testing.assert_allclose(fast["sd"], slow["sd"], rtol=0.15)


def calibration(name):
    count = 80 if name == "dirichlet" else 40  # its p-value is adjusted for many more parameters
    ranks = pic.simulate.calibrate(small_model(name), count, draws=100, tune=100, cores=1, progressbar=False)
    assert ranks["replicates"].min() == count
    return ranks["p_value"].min()


@pytest.mark.parametrize("name", ["global", "local", "dirichlet", "size"])
def test_calibration(name):
    assert calibration(name) > 0.01


def test_calibration_notices_draws_pulled_to_their_mean(monkeypatch):
    def sample(self, state, rng, steps, sound=Hamiltonian.sample):
        draws = sound(self, state, rng, steps)
        dense = draws.values[:, : self.mode.size]
        dense += (dense.mean(0) - dense) / 3
        return draws

    monkeypatch.setattr(Hamiltonian, "sample", sample)
    assert calibration("dirichlet") < 0.01


@pytest.mark.filterwarnings("ignore::probit_ic.ConvergenceWarning")
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_saved_fit_answers_everything(name, tmp_path):
    fit = small_model(name).fit(300, chains=2, **QUIET)
    fit.save(tmp_path / "fit.nc")
    loaded, new = pic.load(tmp_path / "fit.nc"), {"x1": 0.3, "cluster": 2}
    assert loaded.posterior.equals(fit.posterior) and repr(loaded.model) == repr(fit.model)
    assert loaded.predict_survival(new, [0, np.inf])["mean"].tolist() == [1, 0]
    sample, model = loaded._fitted.sample(1), loaded.model
    error = model._engine.structure.quantile(sample, np.full((1, 1, 1), 0.3), np.zeros(1, int))
    assert model._engine.structure.survival(sample, error, np.zeros(1, int)).item() == pytest.approx(0.7)
    for table in (
        loaded.predict_survival(new, 0.5, conditional=True),
        loaded.predict_quantile(new, 0.3),
        loaded.predict_hazard(new, 0.5),
        loaded.predict_joint(new, 0.5),
        loaded.association(),
        loaded.group_effects(),
        loaded.frailty_distribution(),
    ):
        assert np.isfinite(table[["mean", "lower", "upper"]].to_numpy()).all()
    times = model._engine.draw_times(loaded._fitted.sample(20), np.random.default_rng(0), observed=True)
    assert ((model._engine.design.left < times) & (times <= model._engine.design.right)).all()
    assert np.isfinite(model._engine.pointwise(loaded._fitted.sample(50))).all()
    assert np.isfinite(model._engine.log_prior(model._engine.draw_prior(np.random.default_rng(0), 500))).all()
    assert loaded.extend(10, progressbar=False).posterior.sizes["draw"] == 310
    if name in ("global", "local"):
        assert loaded.cluster_test().log_bayes_factor == fit.cluster_test().log_bayes_factor


@pytest.mark.parametrize("sign", [1, -1])
def test_the_sign_is_found(sign):
    fit = pic.simulate.informative_size(sign=sign, random_seed=0).model().fit(**QUIET)
    assert fit.diagnose().ok and float((fit.posterior["sign"] == sign).mean()) > 0.95


def test_sizes_with_gaps_are_pooled_at_a_stated_cap():
    sizes = np.repeat([1, 3, 7, 8, 30], [12, 10, 5, 2, 1])
    simulation = pic.simulate.clustered(sizes.size, sizes, random_seed=0)
    model = simulation.model(dependence=pic.InformativeSize("cluster"))
    assert "cap=7" in repr(model) and "8 clusters of 7 to 30 rows" in repr(model)
    fit = model.fit(**QUIET)
    assert fit.diagnose().ok and list(fit.posterior["cut"]) == ["1|3", "3|7+"]


def test_bad_input_names_its_remedy():
    simulation = pic.simulate.informative_size(30, random_seed=0)
    with pytest.raises(ValueError, match="'global' or 'local'"):
        pic.SpikeSlabFrailty("cluster", "each")
    with pytest.raises(pic.DataError, match="right-hand side alone"):
        pic.InformativeSize("cluster", "size ~ w1")
    with pytest.raises(pic.DataError, match="'x1' varies within a 'cluster'"):
        simulation.model(dependence=pic.InformativeSize("cluster", "w1 + x1"))
    with pytest.raises(pic.DataError, match="size cannot be informative"):
        pic.simulate.clustered(random_seed=0).model(dependence=pic.InformativeSize("cluster"))
    holed = simulation.data.assign(x1=simulation.data["x1"].where(simulation.data.index != 3))
    with pytest.warns(pic.DataWarning) as caught:
        pic.ProbitModel(FORMULA, holed, dependence=pic.InformativeSize("cluster"), missing="drop")
    assert any("counts as smaller" in str(warning.message) for warning in caught)
