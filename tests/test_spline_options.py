"""The options of the spline family, against a likelihood written out row by row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import probit_ic as pic
from probit_ic.errors import DataError
from probit_ic.numerics.optimise import differences
from probit_ic.numerics.single import in_double

LINKS = {pic.ProbitModel: stats.norm, pic.HazardsModel: stats.gumbel_l, pic.OddsModel: stats.logistic}
SPLINE = pic.Spline([1.5], boundary=(0.3, 4))
CUT = 1.7
EFFECTS = np.linspace(-8, 8, 321)
QUIET = {"random_seed": 1, "progressbar": False}


def study(subjects=48, seed=0):
    """Subjects in threes, with every option's column; their doses; and their tests."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"id": np.arange(subjects), "x": rng.normal(size=subjects)})
    table["ward"] = table["id"] // 3
    table["site"] = table["id"] % 2
    table["area"] = rng.uniform(0.5, 2, subjects)
    table["entry"] = rng.uniform(0, 0.6, subjects) * (rng.random(subjects) < 0.5)
    table["weight"] = rng.uniform(0.5, 3, subjects)[table["ward"]]
    table["count"] = rng.integers(1, 3, subjects)
    frailty = rng.normal(0, 0.8, subjects)[table["ward"]]
    time = table["entry"] + 2 * rng.weibull(1.5, subjects) * np.exp(-(0.5 * table["x"] + frailty) / 1.5)
    visits = 0.6 + np.cumsum(rng.uniform(0.3, 1, (subjects, 4)), axis=1)
    table["left"] = np.where(visits < time.to_numpy()[:, None], visits, 0).max(1)
    table["right"] = np.where(visits >= time.to_numpy()[:, None], visits, np.inf).min(1)
    exact = np.isfinite(table["right"]) & (table["id"] % 5 == 0)
    table.loc[exact, "left"] = table.loc[exact, "right"] = time[exact]
    changes = np.column_stack([np.zeros(subjects), np.sort(rng.uniform(0.1, 3, (subjects, 2)))])
    doses = pd.DataFrame(
        {"id": table["id"].repeat(3), "time": changes.ravel(), "dose": rng.random(3 * subjects)}
    )
    tests = table.drop(columns=["left", "right"]).loc[table.index.repeat(4)].assign(at=visits.ravel())
    tests["positive"] = rng.random(len(tests)) < np.where(tests["at"] >= time.repeat(4), 0.85, 0.05)
    return table, doses, tests


def plain_survival(model, link, parameters, row, doses, t):
    """P(T > t) for each of the EFFECTS, by a sum over the pieces of the row's path."""
    if t in (0, np.inf):
        return np.full(EFFECTS.size, float(t == 0))
    margins = model._engine.margins
    coefficients = np.r_[parameters["intercept"][row.site], parameters["gamma"][row.site]]
    own = doses[doses["id"] == row.id]
    edges = np.unique(np.minimum([*own["time"], CUT, t], t))
    baseline = np.exp(margins.bases[row.site].curve(coefficients[None], edges)[0])
    total = 0.0
    for start, rise in zip(edges[:-1], np.diff(baseline), strict=True):
        dose = own["dose"][own["time"] <= start].iloc[-1]
        eta = (
            (np.array([row.x, dose]) - margins.centre) @ parameters["beta"]
            + np.log(row.area)
            - margins.mean_offset
        )
        total += rise * np.exp(eta + parameters["change"][0] * row.x * (start >= CUT))
    cured = special.expit(parameters["cure"] @ [1, row.x]) if "cure" in parameters else 0
    return cured + (1 - cured) * link.sf(np.log(total) + parameters.get("sigma", 0) * EFFECTS)


def plain_tests(survival, row, tests, rates):
    own = tests[tests["id"] == row.id]
    ends = [row.entry, *own["at"], np.inf]

    def results(after):
        positive = np.where(after, rates["sensitivity"], 1 - rates["specificity"])
        return np.where(own["positive"], positive, 1 - positive).prod()

    gaps = zip(ends[:-1], ends[1:], strict=True)
    healthy = sum((survival(a) - survival(b)) * results(own["at"] >= b) for a, b in gaps)
    return (1 - rates["prevalence"]) * healthy + rates["prevalence"] * survival(row.entry) * results(True)


def plain_units(model, link, parameters, table, doses, tests, frailty):
    """The log likelihood of each unit."""
    seen = []
    entered = []
    for row in table.itertuples():

        def survival(t, row=row):
            return plain_survival(model, link, parameters, row, doses, t)

        if tests is not None:
            seen.append(plain_tests(survival, row, tests, {"specificity": 0.95} | parameters))
        elif row.left == row.right:
            seen.append((survival(row.left - 2e-6) - survival(row.left + 2e-6)) / 4e-6)
        else:
            seen.append(survival(max(row.left, row.entry)) - survival(row.right))
        entered.append(survival(row.entry))
    weights = stats.norm.pdf(EFFECTS) / stats.norm.pdf(EFFECTS).sum()
    each = np.array([seen, entered])
    if frailty == "row":
        each = np.divide(each, each[1], out=np.zeros(each.shape), where=each[1] > 0)
    if frailty:
        each = (each ** table["count"].to_numpy()[:, None]).reshape(2, -1, 3, EFFECTS.size).prod(2)
    return np.subtract(*np.log(each @ weights))


@pytest.mark.filterwarnings("ignore::probit_ic.DataWarning")
@pytest.mark.parametrize(
    ("kind", "frailty", "cure", "tested"),
    [
        *((kind, "group", True, True) for kind in LINKS),
        *((kind, False, False, False) for kind in LINKS),
        (pic.HazardsModel, "group", False, False),
        (pic.HazardsModel, "row", False, False),
        (pic.ProbitModel, "row", True, True),
        (pic.ProbitModel, "group", True, False),
        (pic.OddsModel, False, True, False),
        (pic.HazardsModel, False, False, True),
    ],
)
def test_all_options_at_once_give_the_plain_likelihood(kind, frailty, cure, tested):
    table, doses, tests = study()
    model = kind(
        ("Tests(at, positive)" if tested else "Interval(left, right)") + " ~ x + dose + offset(log(area))",
        tests if tested else table,
        dependence=pic.Frailty("ward", entry_by=frailty) if frailty else None,
        baseline=SPLINE,
        entry="entry",
        counts="count",
        weights="weight",
        strata="site",
        subject="id",
        history=doses,
        varying={"x": [CUT]},
        cure="x" if cure else None,
        accuracy=pic.Accuracy(pic.Beta(17, 3), 0.95, pic.Beta(1, 19)) if tested else None,
    )
    engine = model._engine
    likelihood = engine.likelihood()
    x = likelihood.start + np.random.default_rng(1).uniform(-0.4, 0.4, likelihood.start.size)
    parameters = likelihood.parameters(x[None])
    point = {name: values[0] for name, values in parameters.items()}
    plain = plain_units(model, LINKS[kind], point, table, doses, tests if tested else None, frailty)
    np.testing.assert_allclose(engine.pointwise(parameters)[0], plain, atol=2e-6)

    weights = table["weight"][::3] if frailty else table["weight"] * table["count"]
    weights = weights.to_numpy() / np.average(table["weight"], weights=table["count"])
    np.testing.assert_allclose(engine.sampling_units().multipliers, weights)
    value, gradient = likelihood.evaluate(x, weights)
    assert value == pytest.approx(plain @ weights, abs=2e-5)
    wanted = differences(lambda x: likelihood.evaluate(x, weights)[0], x)
    np.testing.assert_allclose(gradient, wanted, rtol=1e-5, atol=1e-5)

    row = next(table.iloc[[4]].itertuples())
    end = engine.design.history.query("id == 4")["time"].max() + 0.01
    effects = stats.norm.pdf(EFFECTS) / stats.norm.pdf(EFFECTS).sum()
    found = engine.survival(parameters, engine.design.new_rows(None), np.array([[end]]))[0, 4, 0]
    assert found == pytest.approx(
        plain_survival(model, LINKS[kind], point, row, doses, end) @ effects, abs=2e-6
    )


@pytest.mark.filterwarnings("ignore::probit_ic.DataWarning")
@pytest.mark.parametrize("kind", [pic.HazardsModel, pic.OddsModel])
@pytest.mark.parametrize(
    "dependence", [pic.Frailty("ward"), pic.Unstructured("ward"), pic.Nested("ward", "wing")]
)
def test_the_samplers_gradients_under_other_links_with_a_history(kind, dependence):
    table, doses, _ = study(72)
    model = kind(
        "Interval(left, right) ~ x + dose",
        table.assign(event=table["id"] % 3, wing=table["ward"] // 3),
        outcome="event",
        dependence=dependence,
        baseline=pic.Spline(0, 1),
        strata="site",
        subject="id",
        history=doses,
    )
    sampler = model._engine.sampler("auto")
    sampler.data = in_double(sampler.data)
    point = sampler.start(np.random.default_rng(0), 0).position
    wanted = differences(lambda x: sampler.evaluate(x)[0], point)
    np.testing.assert_allclose(sampler.evaluate(point)[1], wanted, rtol=1e-4, atol=1e-4)


def test_counts_are_repeated_rows():
    table, *_ = study(150)
    repeated = table.loc[table.index.repeat(table["count"])]
    for dependence in (None, pic.Frailty("ward")):
        short, long = (
            pic.HazardsModel("Interval(left, right) ~ x", data, dependence=dependence, **more).fit_mle()
            for data, more in [(table, {"counts": "count"}), (repeated, {})]
        )
        pd.testing.assert_frame_equal(short.summary(), long.summary(), rtol=1e-3)
        assert short.bic == pytest.approx(long.bic)


def test_perfect_tests_give_the_interval_fit_and_refuse_a_reversal():
    table, _, tests = study(150)
    settings = {"subject": "id", "accuracy": pic.Accuracy(1, 1)}
    with pytest.raises(DataError, match=r"results of id \d+.* are impossible"):
        pic.OddsModel("Tests(at, positive) ~ x", tests, **settings)
    tests["positive"] = tests.groupby("id")["positive"].cummax()
    intervals = pic.from_visits(tests[["id", "at", "positive", "x"]], "id", "at", "positive").data
    one = pic.OddsModel("Tests(at, positive) ~ x", tests, **settings).fit_mle()
    two = pic.OddsModel("Interval(left, right) ~ x", intervals).fit_mle()
    pd.testing.assert_frame_equal(one.summary("beta"), two.summary("beta"), rtol=1e-4)
    assert one.loglik == pytest.approx(two.loglik)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"weight": -1.0}, {"weights": "weight"}, "negative"),
        ({"weight": np.nan}, {"weights": "weight"}, "missing"),
        ({"count": 1.5}, {"counts": "count"}, "whole number"),
        ({"entry": 99.0}, {"entry": "entry"}, "'entry' is"),
        ({}, {"weights": "area", "dependence": pic.Frailty("ward")}, "varies within the same 'ward'"),
        ({}, {"subject": "id"}, "adds no random effect"),
        ({}, {"accuracy": pic.Accuracy(0.9, 0.9)}, "row per test"),
        ({}, {"varying": "y"}, "not a term"),
        ({}, {"cure": True}, "takes terms"),
    ],
)
def test_bad_input_names_its_cause(changes, options, message):
    with pytest.raises(ValueError, match=message):
        pic.HazardsModel("Interval(left, right) ~ x", study()[0].assign(**changes), **options)


def test_a_structure_written_against_the_old_module_still_predicts():
    from probit_ic.probit.structure import ProbitDependence, Structure

    class KnownErrors(Structure):
        equation = "standard normal errors with a correlation of one half"

        def correlation(self, parameters, first, second, level):
            return np.full((len(parameters["beta"]), len(first)), 0.5)

    @dataclass(frozen=True, repr=False)
    class Known(ProbitDependence):
        def _groups(self):
            return ("ward",)

        def _bind(self, margins):
            errors = KnownErrors(margins)
            errors.unit, errors.pairs = "ward", ["same ward"]
            return errors

    model = pic.ProbitModel("Interval(left, right) ~ x", study()[0], dependence=Known())
    draw, rows = model._draw_prior(np.random.default_rng(0), 1), model._design.new_rows({"x": 1})
    median = model._quantile(draw, rows, np.full((1, 1, 1), 0.5))[0]
    assert model._joint_survival(draw, (rows, rows), (median, median), None) == pytest.approx(1 / 3, abs=1e-4)
