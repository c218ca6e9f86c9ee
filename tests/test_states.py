"""Competing risks and the illness-death model, against plain computations and other software."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from reference import states as plain
from scipy import stats

import probit_ic as pic
from probit_ic.dependence.frailty.quadrature import PRECISE
from probit_ic.numerics.optimise import differences
from probit_ic.states.fitting import first_guess
from probit_ic.states.likelihood import log_likelihood, unit_likelihoods
from probit_ic.states.tiles import tile_rows

FORMULA = "Interval(left, right) ~ treated + score"
WEIBULL = pic.Spline(knots=0, degree=1)
DEATH = ("end", "died")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def late(data):
    """Half the rows enter late, some of them on the day of their last clear visit."""
    return data.assign(
        entry=np.minimum(data["left"], 3).where(data["left"] < data["right"], 0)
        * np.resize([0, 0.5, 0, 1], len(data))
    )


def illness(size=60, centres=None, **options):
    data = late(pic.simulate.illness_death(size, centres=centres, random_seed=3).data)
    timed = np.isfinite(data["right"]) & (np.arange(size) % 4 == 0)
    data.loc[timed, "left"] = data.loc[timed, "right"] = data["onset"]
    return pic.IllnessDeathModel(
        FORMULA, data.assign(n=1 + np.arange(size) % 3), death=DEATH, entry="entry", **options
    )


def competing(size=60, centres=None, **options):
    data = late(pic.simulate.competing_risks(size, unknown=0.2, centres=centres, random_seed=3).data)
    data.loc[data["cause"].notna() & (np.arange(size) % 3 == 0), "cause"] = "other"
    data.loc[data.index[data["left"] == data["right"]][0], "cause"] = None
    return pic.CompetingRisksModel(
        FORMULA, data.assign(n=1 + np.arange(size) % 3), cause="cause", entry="entry", **options
    )


def random_parameters(model, seed, rise):
    """Baselines that climb by about `rise` over the data: slowly enough, and a hazard is infinite at zero."""
    rng = np.random.default_rng(seed)
    engine = model._engine
    natural = rng.normal(0, 0.7, engine.transitions.size)
    for first, basis in zip(engine.transitions.starts, engine.transitions.bases, strict=False):
        natural[first + 1 : first + 1 + basis.size] = (
            rise * rng.uniform(0.6, 1.4) * rng.dirichlet([2] * basis.size)
        )
        natural[first] += 0.5 - natural[first + 1 : first + 1 + basis.size].sum()
    return engine.study.parameters(np.r_[natural, [0.8] * engine.study.frail][None])


KINDS = {
    "weibull": {"baseline": WEIBULL},
    "spline": {"baseline": pic.Spline(2, 3), "formulas": {"death": "score"}},
    "frailty": {"baseline": pic.Spline(1), "centres": 12, "dependence": pic.Frailty("centre"), "counts": "n"},
}
KINDS["centres"] = KINDS["frailty"] | {"dependence": pic.Frailty("centre", entry_by="row")}


@pytest.mark.parametrize("rise", [0.8, 4, 25])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", [illness, competing])
def test_each_unit_has_the_plain_likelihood(family, kind, rise):
    model = family(**KINDS[kind])
    # Steeper baselines than 10 put a group's effect beyond the plain computation's grid.
    parameters = random_parameters(model, len(kind), min(rise, 10) if "centres" in KINDS[kind] else rise)
    expected = plain.log_likelihoods(model, parameters)
    np.testing.assert_allclose(model._engine.pointwise(parameters)[0], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", [illness, competing])
def test_the_optimiser_and_the_sampler_have_the_right_function_and_gradient(family, kind):
    engine = family(**KINDS[kind])._engine
    rng = np.random.default_rng(0)
    likelihood = engine.likelihood()
    weights = rng.uniform(0.5, 2, engine.study.units)
    x = likelihood.start + rng.uniform(0, 0.2, likelihood.start.size)
    value, gradient = likelihood.evaluate(x, weights)
    assert value == pytest.approx(engine.pointwise(likelihood.parameters(x[None]))[0] @ weights, abs=0.01)
    np.testing.assert_allclose(
        gradient, differences(lambda y: likelihood.evaluate(y, weights)[0], x), atol=1e-4
    )

    sampler = engine.sampler("auto")
    gaps = []
    for theta in sampler.explore(30).values[9::10]:
        value, gradient = sampler.evaluate(theta)
        np.testing.assert_allclose(
            gradient, differences(lambda y: sampler.evaluate(y)[0], theta, 1e-6), atol=0.02
        )
        parameters = sampler.parameters(theta[None])
        jacobian = differences(lambda y: engine.study.vectors(sampler.parameters(y[None]))[0], theta)
        posterior = (
            engine.pointwise(parameters)[0] @ engine.sampling_units().multipliers
            + engine.log_prior(parameters)[0]
        )
        gaps.append(value - posterior - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 0.01


def test_the_posterior_agrees_with_importance_sampling():
    model = illness(300, baseline=WEIBULL)
    engine = model._engine
    draws = engine.study.vectors(model.fit(chains=3, cores=1, random_seed=0, progressbar=False)._fitted.draws)
    proposal = stats.multivariate_t(draws.mean(0), np.cov(draws.T), df=5, seed=0)  # wider than they are
    points = proposal.rvs(8000)
    points = points[(points[:, 1:6:2] > 0).all(1)]
    parameters = engine.study.parameters(points)
    logs = engine.pointwise(parameters).sum(1) + engine.log_prior(parameters) - proposal.logpdf(points)
    weights = np.exp(logs - logs.max())
    mean = np.average(points, 0, weights)
    sd = np.average((points - mean) ** 2, 0, weights) ** 0.5
    assert np.abs((draws.mean(0) - mean) / sd).max() < 0.15
    # Death's baseline has a tail so long that neither sample fixes its sd, so the spread is that of the middle 80%.
    ends = np.quantile(points, [0.1, 0.9], axis=0, weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(np.ptp(np.quantile(draws, [0.1, 0.9], axis=0), 0), np.ptp(ends, 0), rtol=0.12)


def test_exact_causes_are_separate_hazards_models():
    data = pic.simulate.competing_risks(300, gap=0.05, random_seed=0).data
    data["left"] = data["right"].where(np.isfinite(data["right"]), data["left"])
    model = pic.CompetingRisksModel(FORMULA, data, cause="cause", baseline=pic.Spline(1))
    apart = {
        cause: pic.HazardsModel(
            FORMULA, data.assign(right=data["right"].where(data["cause"] == cause)), baseline=spline
        ).fit_mle()
        for cause, spline in model.baseline.items()
    }
    fit = model.fit_mle()
    assert fit.loglik == pytest.approx(sum(each.loglik for each in apart.values()), abs=1e-5)
    expected = pd.concat([each.summary("beta") for each in apart.values()])
    np.testing.assert_allclose(
        fit.summary("beta")[["estimate", "se"]], expected[["estimate", "se"]], atol=1e-4
    )


@pytest.mark.parametrize("family", [illness, competing])
def test_counts_weights_and_clusters(family):
    model = family(1200, baseline=WEIBULL, counts="n")
    data = model.data
    keywords = {"death": DEATH} if family is illness else {"cause": "cause"}

    def fitted(table, covariance=None, **options):
        return type(model)(
            FORMULA, table, entry="entry", baseline=model.baseline, **keywords, **options
        ).fit_mle(covariance)

    counted = model.fit_mle()
    copies = data.loc[data.index.repeat(data["n"])].reset_index(names="person")
    pd.testing.assert_frame_equal(counted.summary(), fitted(copies).summary(), atol=1e-4)
    assert counted.bic == pytest.approx(fitted(copies).bic)
    weighted = fitted(data.assign(n=data["n"] * 1000.0), weights="n").summary("beta")
    clustered = fitted(copies, dependence=pic.Independent("person")).summary("beta")
    np.testing.assert_allclose(weighted["estimate"], counted.summary("beta")["estimate"], atol=1e-4)
    np.testing.assert_allclose(clustered["se"], weighted["se"], rtol=0.03)
    assert (weighted["se"] > counted.summary("beta")["se"]).all()


@pytest.mark.parametrize("since", [0, 4])
def test_predictions_solve_the_forward_equations(since):
    model = illness(300, baseline=pic.Spline(2))
    fit = model.fit_mle()
    row = pd.Series({"treated": 0, "score": 2.5})
    well, ill, ever, stays_ill = plain.illness_probabilities(model, fit._fitted.point, row, since, 9)
    asked = {"newdata": row.to_frame().T, "times": 9, "given": since}
    np.testing.assert_allclose(fit.predict_states(**asked)["mean"], [well, ill, 1 - well - ill], atol=1e-5)
    np.testing.assert_allclose(
        fit.predict_states(**asked, start="ill")["mean"], [0, stays_ill, 1 - stays_ill], atol=1e-5
    )
    assert fit.predict_incidence(**asked)["mean"].item() == pytest.approx(ever, abs=1e-5)
    assert fit.predict_survival(**asked)["mean"].item() == pytest.approx(well, abs=1e-5)
    grid = np.linspace(since, 9, 1001)
    curves = fit.predict_states(**asked | {"times": grid}, draws=2)["mean"].to_numpy().reshape(3, -1)
    np.testing.assert_allclose(fit.time_in_states(**asked)["mean"], np.trapezoid(curves, grid), atol=2e-4)


def test_a_frailty_is_averaged_given_the_start():
    model = illness(300, 30, baseline=WEIBULL, dependence=pic.Frailty("centre"))
    fit = model.fit_mle()
    point = fit._fitted.point
    row = pd.Series({"treated": 1, "score": 0.5})
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    before, after = (
        np.array(
            [
                plain.illness_probabilities(model, point, row, *span, np.exp(point["sigma"][0] * f))
                for f in nodes
            ]
        )
        for span in ((0, 5), (5, 8))
    )
    for start, state, stays in (("well", 0, 0), ("ill", 1, 3)):
        found = fit.predict_states(row.to_frame().T, 8, given=5, start=start, draws=20)["mean"]
        assert found.sum() == pytest.approx(1)
        assert found[state] == pytest.approx(
            np.average(after[:, stays], weights=weights * before[:, state]), abs=1e-4
        )
    assert len(fit.group_effects()) == 30


def test_an_average_over_the_sample_is_the_mean_of_its_rows():
    model = competing(700, baseline=WEIBULL, counts="n")
    fit = model.fit_mle()
    rows = (
        fit.predict_incidence(model.data.assign(treated=1), [3, 8], draws=2)["mean"]
        .to_numpy()
        .reshape(700, -1)
    )
    found = fit.standardize_states({"treated": 1}, [3, 8], quantity="incidence", draws=50)
    np.testing.assert_allclose(found["mean"], np.average(rows, 0, model.data["n"]), atol=1e-9)
    free = fit.standardize({"treated": 1}, [3, 8], draws=50)["mean"]
    np.testing.assert_allclose(found.groupby("time")["mean"].sum(), 1 - free, atol=1e-9)
    changes = fit.contrast_states({"treated": 1}, {"treated": 0}, 8, draws=50).set_index(["quantity", "of"])[
        "mean"
    ]
    overall = fit.contrast({"treated": 1}, {"treated": 0}, 8, draws=50).set_index("quantity")["mean"]
    assert changes["incidence_difference"].sum() == pytest.approx(overall["risk_difference"], abs=1e-9)
    assert changes["time_difference", "event-free"] == pytest.approx(overall["rmst_difference"], abs=1e-3)


def test_each_transition_has_the_effects_of_its_own_formula():
    fit = illness(
        300, baseline=WEIBULL, formulas={"death": "~ abs(score) + C(n)", "death after illness": "1"}
    ).fit_mle()
    effects = fit.effects()
    assert effects["transition"].tolist() == ["illness"] * 2 + ["death"] * 3
    np.testing.assert_allclose(np.sort(np.log(effects["estimate"])), np.sort(fit.summary("beta")["estimate"]))
    assert fit.test_terms()["df"].sum() == 5


@pytest.mark.filterwarnings("ignore::probit_ic.ConvergenceWarning")
@pytest.mark.parametrize("family", [illness, competing])
def test_from_posterior_to_file(family, tmp_path):
    model = family(
        150, 15, dependence=pic.Frailty("centre"), formulas={"death": "abs(score)"}, baseline=pic.Spline(1)
    )
    fit = model.fit(60, tune=60, chains=2, cores=1, random_seed=0, progressbar=False)
    asked = {"newdata": {"treated": [0, 1], "score": [0.5, 1]}, "times": [3, 6], "given": 2}
    states = fit.predict_states(**asked)
    np.testing.assert_allclose(states.groupby(["row", "time"])["mean"].sum(), 1)
    for with_rows in (True, False):
        fit.save(tmp_path / "fit.nc", data=with_rows)
        pd.testing.assert_frame_equal(pic.load(tmp_path / "fit.nc").predict_states(**asked), states)
    np.testing.assert_allclose(pic.pool([fit, fit]).predict_states(**asked)["mean"], states["mean"])
    assert pic.compare({"one": fit, "two": fit})["difference"].abs().max() < 1e-9
    assert set(fit.check_proportional().table["transition"]) == set(model.baseline)
    assert len(fit.prior_sensitivity({"beta": 0.9}).table)
    for widget in (pic.widgets.SurvivalExplorer, pic.widgets.Diagnostics, pic.widgets.PriorSensitivity):
        assert "pic-error" not in widget(fit)._message.value
    assert "pic-error" not in pic.widgets.PriorExplorer(model)._message.value
    assert "hazard ratio" in fit.report(tmp_path / "report.html").read_text()


def test_censoring_at_death_is_biased_and_the_model_is_not():
    study = pic.simulate.illness_death(12_000, random_seed=0)
    naive = pic.HazardsModel(FORMULA, study.data, baseline=WEIBULL).fit_mle().summary().loc["beta[treated]"]
    ours = study.model(baseline=WEIBULL).fit_mle().summary("beta")
    assert naive["lower"] > -0.5
    assert ((ours["estimate"] - pd.Series(study.truth)).abs() < 3 * ours["se"]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.assign(end=d["end"].mask(np.isfinite(d["right"]) & d["died"], d["left"])),
            "Illness is seen after death",
        ),
        (lambda d: d.assign(end=d["end"].mask(~d["died"], 1.0)), "visit comes after the last news"),
        (lambda d: d.assign(died=d["died"] & np.isinf(d["right"])), "'death after illness' has no events"),
        (lambda d: d.assign(died=d["died"] & np.isfinite(d["right"])), "'death' has no events"),
        (lambda d: d.assign(right=np.inf), "no events"),
        (lambda d: d.assign(died=d["died"] + 1), "1 or true for a death"),
        (lambda d: d.assign(end=d["end"].where(d["died"])), "'end' is missing"),
    ],
)
def test_impossible_lives_are_refused(change, message):
    with pytest.raises(pic.DataError, match=message):
        pic.IllnessDeathModel(
            FORMULA, change(pic.simulate.illness_death(200, random_seed=0).data), death=DEATH
        )


def test_the_label_of_a_censored_row_is_ignored_unless_it_contradicts_the_rest():
    data = pic.simulate.competing_risks(100, random_seed=0).data

    def loglik(cause):
        return (
            pic.CompetingRisksModel(FORMULA, data.assign(cause=cause), cause="cause", baseline=WEIBULL)
            .fit_mle()
            .loglik
        )

    codes = data["cause"].map({"death": 1, "relapse": 2})
    for cause in (
        data["cause"].fillna("none"),
        data["cause"].fillna("death"),
        data["cause"].astype("category"),
        codes,
        codes.fillna(0),
    ):
        assert loglik(cause) == pytest.approx(loglik(data["cause"]))
    with pytest.raises(pic.DataError, match="can have none"):
        loglik(codes.fillna(1, limit=1))
    with pytest.raises(pic.DataError, match="marks a row as censored"):
        loglik(codes.fillna(0).mask(data.index == codes.first_valid_index(), 0))
    with pytest.raises(pic.DataError, match="two causes"):
        loglik(codes.clip(upper=1))


def test_the_builder_gives_the_table_of_the_reference(validation):
    visits = pd.read_csv(validation / "data/illness_death_sim_visits.csv")
    expected = pd.read_csv(validation / "data/illness_death_sim.csv")
    deaths = expected[["id"]].assign(
        death=expected["time"].where(expected["death"] == 1), news=expected["time"]
    )
    table = pic.from_visits_and_deaths(
        visits.query("state < 2"), "id", "time", "state", "death", last_news="news", deaths=deaths
    )
    np.testing.assert_allclose(
        table[["left", "right", "end", "died"]].astype(float), expected[["left", "right", "time", "death"]]
    )


# Other software's answers

ILLNESS = {"01": "illness", "02": "death", "12": "death after illness"}


def reference(validation, name):
    return json.loads((validation / f"reference/{name}.json").read_text())


def agree(fit, expected, names):
    """The log likelihood, the coefficients and their errors, and each Weibull's shape and scale."""
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-4)
    summary = fit.summary("beta")
    origin = {term: [0] for term in fit.model._engine.coords["term"]} or None
    hazards = fit.predict_hazard(origin, [1, np.e]).drop_duplicates(["transition", "time"])
    for key, value in expected["estimates"].items():
        name, part = key.split(":")
        low, high = np.log(hazards[hazards["transition"] == names[name]]["mean"])
        shape = 1 + high - low
        if part.startswith("log_"):
            assert (np.log(shape) if part == "log_shape" else (np.log(shape) - low) / shape) == pytest.approx(
                value, abs=5e-5
            )
        else:
            found = summary.loc[f"beta[{names[name]}, {part}]", ["estimate", "se"]]
            np.testing.assert_allclose(found, [value, expected["se"][key]], atol=5e-5)


def test_paquid(validation):
    expected = reference(validation, "illness_death_a")
    data = pd.read_csv(validation / expected["data"])
    fit = pic.IllnessDeathModel(
        "Interval(left, right) ~ certif + gender",
        data,
        death=("time", "death"),
        entry="entry",
        baseline=WEIBULL,
    ).fit_mle()
    agree(fit, expected["plain_likelihood_check"], ILLNESS)
    for line in expected["probabilities"]:
        asked = {"newdata": pd.DataFrame([line]), "times": line["to"], "given": line["from"]}
        found = [
            *fit.predict_states(**asked)["mean"],
            fit.predict_states(**asked, start="ill")["mean"][1],
            *fit.predict_incidence(**asked)["mean"],
        ]
        np.testing.assert_allclose(
            found, [line[key] for key in ("p00", "p01", "p02", "p11", "ever_ill")], atol=5e-5
        )


def test_intervals_that_start_at_zero(validation):
    data = pd.read_csv(validation / "data/illness_death_sim.csv")
    fit = pic.IllnessDeathModel(
        "Interval(left, right) ~ x1 + x2", data, death=("time", "death"), baseline=WEIBULL
    ).fit_mle()
    expected = reference(validation, "illness_death_b")
    agree(fit, expected["weibull"]["plain_likelihood"], ILLNESS)

    engine = fit.model._engine
    natural = np.zeros((1, engine.transitions.size))
    for k, (key, own) in enumerate(zip(ILLNESS, engine.transitions.each, strict=True)):
        rate, *beta = (expected["estimates"][f"{key}:{part}"] for part in ("log_rate", "x1", "x2"))
        engine.transitions.baseline(natural, k)[:] = (
            rate + own.centre @ beta + np.log(own.basis.lower),
            own.basis.scale.width,
        )
        engine.transitions.beta(natural, k)[:] = beta
    assert engine.pointwise(engine.study.parameters(natural)).sum() == pytest.approx(
        expected["loglik"], abs=1e-4
    )


@pytest.mark.parametrize(
    ("name", "file", "terms"),
    [("competing_a", "menopause", "1"), ("competing_b", "competing_sim", "x1 + x2")],
)
def test_competing_references(validation, name, file, terms):
    expected = reference(validation, name)["weibull_cause_specific"]
    data = pd.read_csv(validation / f"data/{file}.csv")
    fit = pic.CompetingRisksModel(
        f"Interval(left, right) ~ {terms}", data, cause="cause", baseline=WEIBULL
    ).fit_mle()
    agree(fit, expected, {"cause1": 1, "cause2": 2})
    for line in np.atleast_1d(expected["incidence"]):
        found = fit.predict_incidence(pd.DataFrame(line["x"] or {}, index=[0]), line["time"])
        np.testing.assert_allclose(found["mean"], line["F1"] + line["F2"], atol=5e-5)


@pytest.mark.parametrize("centres", [None, 7])
def test_tiles_of_any_size_give_one_likelihood(centres, monkeypatch):
    cohort = pic.simulate.illness_death(120, centres=centres, random_seed=0)
    data = cohort.data.assign(entry=cohort.data["left"] / 3)
    model = pic.IllnessDeathModel(
        "Interval(left, right) ~ score", data, **cohort.model.keywords, entry="entry", baseline=pic.Spline(1)
    )
    study = model._engine.study
    vector = np.r_[first_guess(study).natural + 0.1, [0.6] * study.frail]
    weights = np.random.default_rng(0).random(study.units)
    found = []
    for size in (1000, 25):
        monkeypatch.setattr("probit_ic.states.study.tile_rows", partial(tile_rows, size=size))
        tiles = study.terms(vector[None], 1e-9)
        gradient = np.empty(vector.size)
        value = log_likelihood(vector, tiles, weights, PRECISE, gradient)
        found.append(np.r_[value, gradient, unit_likelihoods(vector, tiles, study.units, PRECISE)])
    assert len(tiles.edges) > 4
    np.testing.assert_allclose(*found, rtol=1e-7)


@pytest.mark.parametrize("family", [illness, competing])
def test_the_samplers_nodes_give_six_digits_across_the_posterior(family):
    model = family(150, baseline=pic.Spline(1))
    study = model._engine.study
    sampler = model._engine.sampler("auto")
    for vector in study.vectors(sampler.parameters(sampler.explore(200).values[50::30])):
        exact = unit_likelihoods(vector, study.terms(vector[None], 1e-11), study.units, PRECISE)
        found = unit_likelihoods(vector, sampler.data.terms, study.units, PRECISE)
        np.testing.assert_allclose(found, exact, rtol=0, atol=1e-6)
