"""The second set, for the links, the options and death. It was written before any of these had been fitted."""

import numpy as np
from scipy import special

import probit_ic as pic

from . import (
    RESPONSE,
    Trial,
    curve,
    design,
    doses,
    incidence,
    kept_visits,
    own_visits,
    seen_at,
    switched_times,
    tested,
    weibull,
    weibull_times,
)

YEARS = np.arange(1, 7.0)


def log_logistic(median, slope):
    return lambda times: special.expit(-slope * np.log(times / median))


@design()
def odds_survey(rng):
    """Odds with weights: one examination each, in a survey that takes the exposed three times as often"""
    exposed = (rng.random(400) < 0.5).astype(int)
    ages = 30 * np.exp((rng.logistic(size=400) - 0.8 * exposed) / 3)
    data = seen_at(ages, rng.uniform(15, 60, (400, 1)), exposed=exposed, weight=3 - 2 * exposed)
    model = pic.OddsModel(RESPONSE + "exposed", data, weights="weight")
    return Trial(model, {"beta[exposed]": 0.8}, curve=curve([22, 30, 45], log_logistic(30, 3), exposed=0))


@design()
def dementia_by_sex(rng):
    """Hazards with strata and delayed entry: age as the time scale, and a baseline for each sex"""
    woman = np.arange(600) % 2
    carrier = (rng.random(600) < 0.3).astype(int)
    ages = weibull_times(rng, 0.7 * carrier, 85, 8 + 3 * woman)
    entry = rng.uniform(65, 78, 600)
    data = seen_at(ages, entry[:, None] + np.arange(0, 13, 3), woman=woman, carrier=carrier, entry=entry)
    model = pic.HazardsModel(RESPONSE + "carrier", data[ages > entry], entry="entry", strata="woman")

    def given_seventy(fit):
        table = fit.predict_survival({"carrier": [0], "woman": [1]}, [76, 82], given=70)
        truth = weibull(85, 11)(table["time"]) / weibull(85, 11)(70)
        return table.assign(truth=truth).set_axis(["survival[76 | 70]", "survival[82 | 70]"])

    return Trial(model, {"beta[carrier]": 0.7}, other_curves=given_seventy)


@design()
def transplant(rng):
    """Hazards with a history: a procedure that doubles a falling hazard, beside age; own visits"""
    age = rng.normal(0, 10, 300)
    switch = rng.uniform(0, 10, 300)
    times = switched_times(rng, 0.03 * age, switch, 0.7, 7, 0.8)
    data = seen_at(times, own_visits(rng, 300, 5, 8), age=age, subject=np.arange(300))
    model = pic.HazardsModel(RESPONSE + "on + age", data, subject="subject", history=doses(switch, 8))
    truth = curve([1, 3, 5], weibull(7, 0.8), on=0, age=0.0)
    return Trial(model, {"beta[on]": 0.7, "beta[age]": 0.03}, curve=truth)


@design()
def waning_vaccine(rng):
    """Hazards with a varying effect: a protection that ends after three years"""
    arm = np.arange(400) % 2
    times = switched_times(rng, -0.9 * arm, 3, 0.9 * arm, 6)
    model = pic.HazardsModel(RESPONSE + "arm", seen_at(times, YEARS, arm=arm), varying={"arm": [3]})
    truth = curve(
        [2, 4, 6], lambda t: np.exp(-(np.exp(-0.9) * np.minimum(t, 3) + np.maximum(t - 3, 0)) / 6), arm=1
    )
    return Trial(model, curve=truth)


@design()
def odds_half_immune(rng):
    """Odds with a cure: half of 400 are immune, and one visit in five is missed"""
    dose = rng.uniform(-1, 1, 400)
    times = np.where(rng.random(400) < 0.5, np.inf, 2 * np.exp((rng.logistic(size=400) - 0.8 * dose) / 4))
    data = seen_at(times, kept_visits(rng, 400, np.arange(1, 11.0), missed=0.2), dose=dose)
    truth = curve([2, 3, 8], lambda t: (1 + log_logistic(2, 4)(t)) / 2, dose=0.0)
    return Trial(pic.OddsModel(RESPONSE + "dose", data, cure="1"), {"beta[dose]": 0.8}, curve=truth)


@design()
def self_reports(rng):
    """Hazards with imperfect tests: yearly reports whose error rates are known only roughly"""
    x = rng.normal(size=300)
    data = tested(rng, weibull_times(rng, 0.4 * x, 8), YEARS, 0.7, 0.98, x=x)
    accuracy = pic.Accuracy(pic.Beta(8, 2), pic.Beta(19, 1))
    model = pic.HazardsModel("Tests(time, positive) ~ x", data, subject="subject", accuracy=accuracy)
    return Trial(model, {"beta[x]": 0.4, "sensitivity": 0.7}, curve=curve([2, 4, 6], weibull(8), x=0.0))


@design()
def three_causes(rng):
    """Competing risks: three causes, one of them rare, in 400 subjects with their own visits"""
    x = rng.normal(size=400)
    times = np.array([weibull_times(rng, beta * x, scale) for beta, scale in [(0.4, 8), (0, 10), (-0.5, 40)]])
    cause = np.array(["wear", "fracture", "infection"])[times.argmin(0)]
    data = seen_at(times.min(0), own_visits(rng, 400, 4, 8), x=x, cause=cause)
    return Trial(
        pic.CompetingRisksModel(RESPONSE + "x", data, cause="cause"),
        {"beta[wear, x]": 0.4, "beta[fracture, x]": 0, "beta[infection, x]": -0.5},
        other_curves=incidence("wear", [1, 3, 6], lambda t: -np.expm1(-t / 4) / 2, x=0.0),
    )
