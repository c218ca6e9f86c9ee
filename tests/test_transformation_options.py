"""Entry, counts, weights, strata, offsets, histories and varying effects in the transformation model."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

import probit_ic as pic
from probit_ic.engines.fitted import fitted_of

pytestmark = pytest.mark.filterwarnings("error")
FORMULA = "Interval(left, right) ~ x + z"
QUIET = {"cores": 1, "progressbar": False, "random_seed": 0}


def study(groups, size=1, seed=0, *, sigma=0.0, r=0, late=0.0, exact=0.0, visits=None):
    """Both coefficients are 0.5, and z turns to 1 at the time `switch`. Returns the rows and the history."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), size)
    x = rng.normal(size=group.size)
    switch = rng.uniform(0.1, 6, groups)[group]
    total = rng.exponential(size=group.size)
    total = 4 * (np.expm1(total) if r else total) / np.exp(x / 2 + sigma * rng.normal(size=groups)[group])
    times = np.where(total < switch, total, switch + (total - switch) / np.exp(0.5))
    entry = late * rng.random(group.size)
    schedule = entry[:, None] + (
        rng.uniform(0.5, 2.5, (group.size, 3)).cumsum(1) if visits is None else visits
    )
    left, right = pic.simulate.censor(times, schedule)
    seen = (rng.random(group.size) < exact) & np.isfinite(right)
    ends = {"left": np.where(seen, times, np.maximum(left, entry)), "right": np.where(seen, times, right)}
    data = pd.DataFrame({**ends, "entry": entry, "x": x, "id": group, "switch": switch, "site": group % 2})
    data = data.assign(
        n=rng.integers(1, 4, group.size), w=rng.uniform(1, 3, groups)[group], o=rng.random(group.size)
    )
    data = data[pd.Series(times > entry).groupby(group).transform("all")].reset_index(drop=True)
    first = data.drop_duplicates("id")
    history = pd.concat([first.assign(time=0.0, z=0), first.assign(time=first["switch"], z=1)])
    return data, history[["id", "time", "z"]]


def plain_loglik(data, steps, rises, beta, sigma, G):
    """Cell by cell and group by group, with a fixed rule. Each cell's rise is spread evenly over it."""
    f = np.linspace(-7, 7, 281)
    weights = special.softmax(-(f**2) / 2)
    start, stop = steps["left"].to_numpy(), steps["right"].to_numpy()
    switch = data[["switch"]].to_numpy()
    with np.errstate(all="ignore"):
        treated = np.where(start < stop, np.clip((stop - switch) / (stop - start), 0, 1), stop > switch)
    risk = np.exp(beta[0] * data["x"] + data["o"]).to_numpy()[:, None] * (
        1 + np.expm1(beta[1]) * np.nan_to_num(treated)
    )
    own = steps["stratum"].to_numpy() == data[["site"]].to_numpy()

    def survival(passed):
        total = np.where(own & passed, risk * rises, 0).sum(1)
        return np.exp(-G(total[:, None] * np.exp(sigma * f)))

    left, right, entry = (data[[name]].to_numpy() for name in ("left", "right", "entry"))
    chances = survival((stop <= left) & (stop < right)) - survival(stop <= right), survival(stop <= entry)
    inside, entered = (
        np.log(pd.DataFrame(each ** data[["n"]].to_numpy()).groupby(data["id"]).prod() @ weights)
        for each in chances
    )
    return (data.groupby("id")["w"].first() / np.average(data["w"], weights=data["n"])) @ (inside - entered)


@pytest.mark.parametrize("r", [0, 1])
def test_everything_together_is_the_maximum_of_a_plain_likelihood(r):
    data, history = study(150, 2, 1, sigma=0.7, r=r, late=1, exact=0.2)
    data = data.assign(entry=data["entry"] * (data.index % 3 > 0))
    options = {"entry": "entry", "counts": "n", "weights": "w", "strata": "site", "history": history}
    model = pic.TransformationModel(
        f"{FORMULA} + offset(o)", data, subject="id", transform=pic.Logarithmic(r), **options
    )
    fit = model.fit()
    steps = fit.baseline_steps()
    rises = steps.groupby("stratum")["baseline"].transform(lambda own: np.diff(own, prepend=0)).to_numpy()
    top = fit.summary()["estimate"].to_numpy()

    def plain(finite, scale=1.0):
        return plain_loglik(data, steps, rises * scale, finite[:2], finite[2], np.log1p if r else lambda x: x)

    assert plain(top) == pytest.approx(fit.loglik, abs=5e-3)
    rng = np.random.default_rng(0)
    for _ in range(6):
        step, scale = 0.01 * rng.normal(size=3), np.exp(0.01 * rng.normal(size=rises.size))
        up, down = plain(top + step, scale), plain(top - step, 1 / scale)
        to_gain = (up - down) ** 2 / (8 * (2 * plain(top) - up - down))  # at the top of the parabola
        assert 0 <= to_gain < 2e-4  # a tenth of what the quadrature may be off by


@pytest.mark.parametrize("subject", [None, "id"])
def test_counts_are_repeated_rows(subject):
    data = study(120, 2, sigma=0.5, late=1)[0]
    options = {"subject": subject, "entry": "entry", "strata": "site"}
    counted = pic.TransformationModel("Interval(left, right) ~ x", data, counts="n", **options)
    repeated = pic.TransformationModel(counted.formula, data.loc[data.index.repeat(data["n"])], **options)
    for covariance in ("model", "sandwich"):
        one, other = counted.fit(covariance), repeated.fit(covariance)
        assert_allclose(one.summary(), other.summary(), rtol=1e-3, atol=1e-6)
        assert one.bic == pytest.approx(other.bic)
    assert_allclose(*(fit.predict_survival({"x": 1})["mean"] for fit in (one, other)), atol=1e-5)


def partial_likelihood(data, terms, entry, weights, strata):
    """Cox's estimate from (entry, left] rows with exact events, and Lin and Wei's errors by refitting."""
    x, event = data[terms].to_numpy(), np.isfinite(data["right"]).to_numpy()
    times = data["left"].to_numpy()
    at_risk = (times[event, None] <= times) & (times[event, None] > entry) & (strata[event, None] == strata)

    def score(beta, w):
        risk = at_risk * w * np.exp(x @ beta)
        return w[event] @ (x[event] - risk @ x / risk.sum(1, keepdims=True))

    beta = optimize.fsolve(score, np.zeros(len(terms)), weights)
    slope = optimize.approx_fprime(beta, score, 1e-6, weights).reshape(len(terms), -1)
    influence = optimize.approx_fprime(np.zeros(len(x)), lambda v: score(beta, weights * (1 + v)), 1e-6)
    return beta, np.linalg.norm(np.linalg.solve(slope, influence.reshape(len(terms), -1)), axis=1)


def test_exact_times_agree_with_the_weighted_stratified_partial_likelihood():
    data = study(500, late=2, exact=1)[0]
    options = {"entry": "entry", "strata": "site"}
    fit = pic.TransformationModel("Interval(left, right) ~ x", data, weights="w", **options).fit()
    beta, se = partial_likelihood(data, ["x"], *(data[name].to_numpy() for name in ("entry", "w", "site")))
    assert abs(fit.summary()["estimate"].item() - beta) < 0.15 * se
    assert_allclose(fit.summary()["se"], se, rtol=0.04)
    again = pic.TransformationModel(
        fit.model.formula, data.eval("w = 1000 * w"), weights="w", **options
    ).fit()
    assert_allclose(again.summary(), fit.summary(), rtol=1e-5)
    assert "aic" not in fit.compare_transforms([0, 1])


def test_an_offset_moves_its_coefficient_and_nothing_else():
    data = study(150)[0]
    plain, moved = (
        pic.TransformationModel(f"Interval(left, right) ~ {terms}", data).fit()
        for terms in ("x", "x + offset(x)")
    )
    assert moved.loglik == pytest.approx(plain.loglik)
    assert_allclose(moved.summary()["estimate"] + 1, plain.summary()["estimate"], atol=1e-5)
    assert_allclose(
        moved.predict_survival({"x": 1})["mean"], plain.predict_survival({"x": 1})["mean"], atol=1e-5
    )


def test_a_history_without_changes_gives_the_plain_fit():
    data = study(150)[0].eval("z = id % 2")
    history = pd.concat([data.assign(time=time) for time in (0, 1.5)])[["id", "time", "z"]]
    plain = pic.TransformationModel(FORMULA, data).fit()
    fit = pic.TransformationModel(FORMULA, data.drop(columns="z"), subject="id", history=history).fit()
    assert_allclose(fit.summary(), plain.summary(), rtol=1e-6)


def test_changes_between_shared_visits_and_predictions_along_a_path(tmp_path):
    data, history = study(3000, visits=np.array([2, 4, 6.0]))
    fit = pic.TransformationModel(FORMULA, data, subject="id", history=history).fit()
    table = fit.summary()
    assert (abs(table["estimate"] - 0.5) < 2.5 * table["se"]).all()

    fitted = fitted_of(fit)
    rows = fitted.design.new_rows({"x": [0]}, {"time": [0, 3], "z": [0, 1]})
    times = np.array([[1, 3, 5.0]])
    sample = fitted.sample(20)
    survival = fitted.engine.survival(sample, rows, times)
    assert_allclose(survival[0, 0], np.exp(-np.array([1, 3, 3 + 2 * np.exp(0.5)]) / 4), atol=0.025)
    assert_allclose(fitted.engine.quantile(sample, rows, 1 - survival) - times, 0, atol=1e-6)
    hazard = fitted.engine.hazard(fitted.point, rows, np.array([[2.9, 3.1]]))[0, 0]
    assert_allclose(hazard, [0.25, 0.25 * np.exp(0.5)], rtol=0.12)
    assert fit.check_residuals("x")

    fit.save(tmp_path / "fit.nc")
    assert pic.load(tmp_path / "fit.nc").impute(1, random_seed=0).equals(fit.impute(1, random_seed=0))


def test_an_effect_in_steps_is_a_history():
    data = study(300, exact=0.3)[0].eval("arm = id % 2")
    history = pd.concat([data.assign(time=0, later=0), data.assign(time=2, later=data["arm"])])
    by_hand = pic.TransformationModel(
        "Interval(left, right) ~ arm + later", data, subject="id", history=history[["id", "time", "later"]]
    )
    fit = pic.TransformationModel("Interval(left, right) ~ arm", data, varying={"arm": [2]}).fit()
    assert_allclose(fit.summary(), by_hand.fit().summary(), rtol=1e-4)


def test_a_smooth_effect_follows_a_change_and_is_flat_without_one():
    rng = np.random.default_rng(0)
    arm = np.arange(1200) % 2
    total = rng.exponential(4, arm.size)
    waning = np.where(arm, np.where(total < 2 * np.e, total / np.e, total - 2 * np.e + 2), total)
    curves, gains = [], []
    for times in (waning, total / np.exp(arm / 2)):
        left, right = pic.simulate.censor(times, rng.uniform(0.3, 1.5, (arm.size, 8)).cumsum(1))
        plain, smooth = (
            pic.TransformationModel(
                "Interval(left, right) ~ arm", {"left": left, "right": right, "arm": arm}, varying=each
            ).fit()
            for each in (None, "arm")
        )
        fitted = fitted_of(smooth)
        curves.append(fitted.engine.effect_curve(fitted.point, "arm", np.array([0.7, 5]))[0, 0])
        gains.append(plain.aic - smooth.aic)
    assert_allclose(curves, [[1, 0], [0.5, 0.5]], atol=0.25)
    assert gains[0] > 10 and gains[1] < 0


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    size=st.sampled_from([1, 3]),
    late=st.sampled_from([0, 3]),
    exact=st.sampled_from([0, 0.3, 1]),
    r=st.sampled_from([0, 1]),
    changing=st.booleans(),
)
def test_the_search_converges(seed, size, late, exact, r, changing):
    data, history = study(200, size, seed, sigma=0.7 * (size > 1), r=r, late=late, exact=exact)
    options = {"history": history} if changing else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pic.DataWarning)
        model = pic.TransformationModel(
            FORMULA if changing else FORMULA[:-4],
            data,
            subject="id",
            entry="entry",
            transform=pic.Logarithmic(r),
            **options,
        )
    fit = model.fit()
    assert fit.diagnose().ok
    assert not fit.predict_survival({"x": 0, "z": 0}, draws=50).isna().any().any()


def test_bootstrap_with_every_option():
    data, history = study(250, late=1)
    options = {"entry": "entry", "counts": "n", "weights": "w", "strata": "site", "history": history}
    model = pic.TransformationModel(FORMULA, data, subject="id", **options)
    booted = model.fit("bootstrap", replicates=40, **QUIET)
    assert_allclose(booted.summary()["se"], model.fit().summary()["se"], rtol=0.3)
    assert not booted.predict_quantile({"x": 0, "z": 0}).isna().any().any()


def test_times_between_shared_visits():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=1000)
    left, right = pic.simulate.censor(
        10 * (rng.exponential(size=1000) / np.exp(0.7 * x)) ** (1 / 1.5), [6, 12, 18]
    )
    data = {"left": left, "right": right, "x": x}
    fit = pic.TransformationModel("Interval(left, right) ~ x", data).fit()
    for table, truth in [
        (fit.contrast({"x": 1}, {"x": 0}, 12).tail(1), -2.165),
        (fit.predict_quantile({"x": 0}), 7.83),
        (fit.predict_survival({"x": 0}, 9), 0.426),
    ]:
        line = table.iloc[0]
        assert line["lower"] < truth < line["upper"] and line["interpolated"]
        assert line["mean"] == pytest.approx(truth, rel=0.1)
    stepped = pic.TransformationModel(fit.model.formula, data, interpolate=False).fit()
    assert stepped.predict_quantile({"x": 0})["mean"][0] == 12


def test_no_band_is_a_point_inside_the_data():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        times, visit = 2 + 6 * rng.random(100), rng.uniform(0, 10, 100)
        data = {"left": np.where(times > visit, visit, 0), "right": np.where(times > visit, np.inf, visit)}
        curve = pic.TransformationModel("Interval(left, right) ~ 1", data).fit().predict_survival({"id": 1})
        assert (curve["upper"] - curve["lower"] > 1e-3).all() and curve["mean"].iloc[[0, -1]].tolist() == [
            1,
            0,
        ]


def test_the_papers_latent_values():
    simulation = pic.simulate.informative_visits(150, random_seed=0)
    subjects = simulation.model(latent="published").fit().latent_values().dropna()
    u = np.log(subjects["visits"] / subjects["expected"])
    assert_allclose(subjects["u"], u - u.mean(), atol=1e-12)
    with pytest.raises(ValueError, match="Give visits="):
        simulation.model(latent="published", visits=None)


def test_heart_transplants(validation):
    cox = json.loads((validation / "reference" / "time_varying_a.json").read_text())
    cox = pd.DataFrame(cox["cox_partial_likelihood_for_a_loose_check_of_spline_fits"])
    table = pd.read_csv(validation / "data" / "heart.csv")
    fit = pic.TransformationModel(
        "Interval(left, right) ~ age + surgery + transplant",
        table.drop_duplicates("id", keep="last").drop(columns="transplant"),
        subject="id",
        history=table[["id", "start", "stop", "transplant"]],
    ).fit()
    assert (abs(fit.summary()["estimate"].to_numpy() - cox["estimates"]) < 0.1 * cox["se"]).all()
    assert_allclose(fit.summary()["se"], cox["se"], rtol=0.02)


def test_small_strata_are_named_as_a_cause_of_bias():
    data = study(60, 4)[0]
    with pytest.warns(pic.ConvergenceWarning, match="The strata are small, with 4 rows"):
        pic.TransformationModel("Interval(left, right) ~ x", data, strata="id").fit()
    assert (
        pic.TransformationModel("Interval(left, right) ~ x", data.eval("id = id % 4"), strata="id")
        .fit()
        .diagnose()
    )


def test_a_trial_at_185_sites(validation):
    data = pd.read_csv(validation / "data" / "mcrc.csv")
    with pytest.warns(pic.ConvergenceWarning, match="The strata are small"):
        fit = pic.TransformationModel("Interval(L, R) ~ TRT_C + KRAS_C", data, strata="SITE").fit()
    assert fit.summary()["upper"].iloc[0] < 0 and fit.summary()["se"].between(0.09, 0.14).all()
    curves = fit.predict_survival({"TRT_C": 0, "KRAS_C": 0}, 100)
    assert len(curves) == 185 and (curves["lower"] < curves["upper"]).all()
    with pytest.warns(pic.DataWarning, match="biases the effects"):
        smooth = pic.HazardsModel("Interval(L, R) ~ TRT_C + KRAS_C", data, strata="SITE").fit_mle()
    assert not smooth.diagnose().problems
    np.testing.assert_allclose(smooth.summary("beta")["estimate"], fit.summary()["estimate"], atol=0.12)


def test_small_strata_are_checked_with_splines():
    trial = pic.simulate.multicentre(160, centres=20, random_seed=0).data
    arguments = {"formula": "Interval(left, right) ~ treated + age", "data": trial, "strata": "centre"}
    with pytest.warns(pic.ConvergenceWarning, match="The strata are small"):
        cox, other = (
            pic.TransformationModel(**arguments, transform=pic.Logarithmic(r)).fit() for r in (0, 0.5)
        )
    with pytest.warns(pic.DataWarning, match="biases the effects"):
        smooth = pic.HazardsModel(**arguments).fit_mle()
    pd.testing.assert_frame_equal(cox.check_proportional().table, smooth.check_proportional().table)
    with pytest.raises(pic.DataError, match="strata are so small"):
        other.check_proportional()


def test_arms_with_their_own_schedules():
    arm = np.arange(200) % 2
    times = np.random.default_rng(0).exponential(20 / np.exp(arm / 2))

    def fit(visits):
        left, right = pic.simulate.censor(times, visits)
        return pic.TransformationModel(
            "Interval(left, right) ~ arm", {"left": left, "right": right, "arm": arm}
        ).fit

    for covariance in ("model", "sandwich"):
        assert 0.15 < fit((8 + arm[:, None]) * np.arange(1, 6))(covariance).summary()["se"].item() < 0.25
    with pytest.warns(
        pic.ConvergenceWarning, match="is infinite"
    ):  # no visit of one arm lies among the other's
        fit(np.arange(3, 15, 3) + 12 * arm[:, None])()
