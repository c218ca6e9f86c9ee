"""Answers that must hold together on awkward fits."""

import warnings

import numpy as np
import pytest

import probit_ic as pic
from probit_ic.samplers.sandwich import _leverage

FORMULA = "Interval(left, right) ~ treated + score"
DEATH = ("end", "died")


def test_the_bands_of_a_likelihood_fit_never_rise():
    study = pic.simulate.screening(250, random_seed=0)
    with warnings.catch_warnings(action="ignore"):
        fit = study.model(cure="1").fit_mle()
    curve = fit.predict_survival(study.data.head(1), np.linspace(1, study.data["month"].max(), 40))
    assert (curve[["lower", "upper"]].diff().dropna() <= 1e-12).all(axis=None)


@pytest.mark.parametrize("seed", range(4))
def test_staying_well_has_the_band_of_survival(seed):
    with warnings.catch_warnings(action="ignore"):
        fit = pic.simulate.illness_death(300, random_seed=seed).model().fit_mle()
    subject = {"treated": 0, "score": 0}
    well = fit.predict_states(subject, [3, 6], draws=500).query("state == 'well'")
    survival = fit.predict_survival(subject, [3, 6], draws=500)
    np.testing.assert_allclose(well[["lower", "upper"]], survival[["lower", "upper"]], atol=1e-3)


def test_information_that_cancels_makes_no_cluster_a_lone_one():
    alone = np.array([1.0, 0, 0, 0])[:, None, None]
    cancelling = np.array([1.4, 1.1, -0.9, -0.6])[:, None, None]
    assert len(_leverage(alone, np.ones(4)).lone) == 1
    assert len(_leverage(cancelling, np.ones(4)).lone) == 0


def test_a_term_is_tested_in_one_transition():
    data = pic.simulate.illness_death(1500, random_seed=0).data

    def fit(**formulas):
        straight = pic.Spline(knots=0, degree=1)
        return pic.IllnessDeathModel(
            FORMULA, data, death=DEATH, formulas=formulas, baseline=straight
        ).fit_mle()

    full, less = fit(), fit(illness="score")
    test = pic.likelihood_ratio(less, full)
    assert test.df == 1 and test.statistic == pytest.approx(2 * (full.loglik - less.loglik))
    with pytest.raises(pic.DataError, match="not nested"):
        pic.likelihood_ratio(fit(illness="1"), fit(death="score"))


def test_fits_to_other_tests_are_not_compared():
    study = pic.simulate.screening(120, random_seed=0)
    fewer = study.model()._replace(data=study.data[study.data["patient"] != study.data["patient"].iloc[0]])
    with warnings.catch_warnings(action="ignore"), pytest.raises(pic.DataError, match="different data"):
        pic.compare({"all": study.model().fit_mle(), "fewer": fewer.fit_mle()})


def test_a_weibull_term_is_tested_once_and_a_mean_shows_its_covariates():
    data = pic.datasets.load("kidney")
    fit = pic.WeibullModel("Interval(left, right) ~ age", data, strata="sex").fit_mle()
    assert fit.test_terms()["df"].to_dict() == {"age": 1}
    assert "age" in fit.predict_mean({"age": 40})


def test_a_weight_that_varies_is_named_by_the_label_of_its_row():
    data = pic.datasets.load("kidney").rename(index="r{}".format)
    data["weight"] = np.arange(1.0, len(data) + 1)
    with pytest.raises(pic.DataError, match="row r0"):
        pic.HazardsModel(
            "Interval(left, right) ~ age", data, weights="weight", dependence=pic.Frailty("patient")
        )


def test_reports_count_the_events_of_each_kind_and_the_tests(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        causes = (
            pic.simulate.competing_risks(200, random_seed=0)
            .model()
            .fit_mle()
            .report(tmp_path / "causes.html")
        )
        study = pic.simulate.screening(150, random_seed=0)
        tests = study.model().fit_mle().report(tmp_path / "tests.html")
    assert (
        "events of each kind" in causes.read_text()
        and "standardised cumulative incidence" in causes.read_text()
    )
    assert f">{study.data['positive'].sum()}<" in tests.read_text()
