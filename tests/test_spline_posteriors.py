"""The samplers under the options and links, against importance sampling on the pointwise likelihood."""

import numpy as np
import pytest
from scipy import special, stats
from test_spline_options import QUIET, study

import probit_ic as pic
from probit_ic.margins.coordinates import positive_coordinates

pytestmark = pytest.mark.filterwarnings(
    "ignore::probit_ic.DataWarning", "ignore::probit_ic.ConvergenceWarning"
)
STRAIGHT = pic.Spline(0, 1)


def reweighted(fit, count=2500):
    """The draws' coordinates, and the mean and sd of each by importance sampling from a t distribution."""
    engine = fit._fitted.engine
    margins = engine.margins
    structure = engine.structure
    draws = fit._fitted.draws
    own = next((name for name in ("sigma", "tau", "rho") if name in draws), None)
    points = margins.natural(draws)
    gamma = positive_coordinates(margins.starts)
    points[:, gamma] = np.log(points[:, gamma])
    if own:
        points = np.column_stack([points, draws[own]])
    proposal = stats.multivariate_t(points.mean(0), 1.1 * np.cov(points.T), df=10, seed=0)
    drawn = proposal.rvs(count)
    drawn = drawn[(drawn[:, -1] > 0) | (own is None)]
    drawn = drawn[(drawn[:, -1] < 1) | (own != "rho")]
    natural = drawn[:, : margins.size].copy()
    natural[:, gamma] = np.exp(natural[:, gamma])
    parameters = margins.parameters(natural)
    if own:
        last = drawn[:, -1:]
        parameters = structure.describe(
            parameters, np.eye(2) + (1 - np.eye(2)) * last[:, None] if own == "rho" else last
        )
    logs = engine.pointwise(parameters) @ engine.sampling_units().multipliers + engine.log_prior(parameters)
    weights = special.softmax(logs + drawn[:, gamma].sum(1) - proposal.logpdf(drawn))
    assert 1 / (weights @ weights) > count / 8
    mean = weights @ drawn
    return points, mean, np.sqrt(weights @ (drawn - mean) ** 2)


def pairs(subjects=240):
    """Two strongly dependent rows for each patient, some of them exact."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=subjects)
    errors = rng.normal(size=(subjects // 2, 1)) + 0.9 * rng.normal(size=(subjects // 2, 2))
    time = np.exp((errors.ravel() - 0.6 * x) / 2)
    left = np.minimum(np.floor(2 * time) / 2, 2)
    right = np.where(time > 2, np.inf, left + 0.5)
    exact = (time < 2) & (rng.random(subjects) < 0.3)
    rows = np.arange(subjects)
    ends = {"left": np.where(exact, time, left), "right": np.where(exact, time, right)}
    return {"x": x, "patient": rows // 2, "side": rows % 2, **ends}


def models():
    table, doses, tests = study(240, seed=2)
    interval = "Interval(left, right) ~ x"
    both = {"outcome": "side", "share": ["baseline", "coefficients"]}
    accuracy = pic.Accuracy(pic.Beta(17, 3), pic.Beta(38, 2), pic.Beta(2, 38))
    cured = table.assign(
        left=table["left"].where(table["id"] % 3 > 0, 9), right=table["right"].where(table["id"] % 3 > 0)
    )
    return {
        "history": (
            pic.HazardsModel,
            f"{interval} + dose",
            table,
            {"subject": "id", "history": doses, "entry": "entry"},
        ),
        "smooth effect": (
            pic.OddsModel,
            interval,
            table,
            {"varying": "x", "priors": {"change": pic.Normal(0, 0.3)}},
        ),
        "hazards frailty": (pic.HazardsModel, interval, pairs(), {"dependence": pic.Frailty("patient")}),
        "frailty and entry": (
            pic.OddsModel,
            interval,
            table,
            {"dependence": pic.Frailty("ward"), "entry": "entry", "counts": "count"},
        ),
        "cure": (pic.ProbitModel, interval, cured, {"cure": "x"}),
        "tests": (
            pic.HazardsModel,
            "Tests(at, positive) ~ x",
            tests,
            {"subject": "id", "accuracy": accuracy},
        ),
        "unstructured": (
            pic.HazardsModel,
            interval,
            pairs(),
            {"dependence": pic.Unstructured("patient"), **both},
        ),
        "nested": (pic.OddsModel, interval, pairs(), {"dependence": pic.Nested("patient")}),
    }


@pytest.mark.parametrize("name", list(models()))
def test_the_draws_have_the_posteriors_mean_and_spread(name):
    kind, formula, data, options = models()[name]
    fit = kind(formula, data, baseline=STRAIGHT, **options).fit(**QUIET)
    points, mean, sd = reweighted(fit)
    assert not fit.diagnose().problems
    np.testing.assert_array_less(abs(points.mean(0) - mean), 0.15 * sd)
    np.testing.assert_allclose(points.std(0), sd, rtol=0.12)
