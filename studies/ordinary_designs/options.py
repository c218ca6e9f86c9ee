"""The first set: the hazards and odds links, the models' options, and death."""

import numpy as np
from scipy import special

import probit_ic as pic

from . import (
    RESPONSE,
    Trial,
    curve,
    design,
    doses,
    illness_and_death,
    incidence,
    kept_visits,
    over_frailty,
    own_visits,
    seen_at,
    switched_times,
    tested,
    times_from,
    weibull,
    weibull_times,
)

QUARTERS = np.arange(3, 19, 3.0)
TIMES = (3, 9, 15)


@design()
def hazards_quiet_start(rng):
    """Hazards: no event by the first visit, and a log-normal covariate"""
    x = rng.lognormal(size=250) - 1
    risks = np.array([0, 0.3, 0.4, 0.45, 0.6, 0.65])
    errors = special.ndtri(-np.expm1(-rng.exponential(size=250) / np.exp(0.3 * x)))
    model = pic.HazardsModel(RESPONSE + "x", seen_at(times_from(errors, QUARTERS, risks), QUARTERS, x=x))
    return Trial(model, {"beta[x]": 0.3}, curve=curve(QUARTERS, 1 - risks, x=0.0))


@design()
def odds_own_visits(rng):
    """Odds: 200 subjects with four visits each at any time"""
    arm = np.arange(200) % 2
    times = 10 * np.exp((rng.logistic(size=200) + 0.7 * arm) / 1.5)
    model = pic.OddsModel(RESPONSE + "arm", seen_at(times, own_visits(rng, 200, 4, 24), arm=arm))
    return Trial(model, {"beta[arm]": -0.7}, curve=curve(TIMES, lambda t: 1 / (1 + (t / 10) ** 1.5), arm=0))


@design()
def hazards_centres(rng):
    """Hazards with a frailty: 20 centres of 10"""
    centre = np.arange(20).repeat(10)
    arm = np.arange(200) % 2
    times = weibull_times(rng, rng.normal(0, 0.6, 20)[centre] - 0.5 * arm, 12, 1.3)
    data = seen_at(times, QUARTERS, arm=arm, centre=centre)
    model = pic.HazardsModel(RESPONSE + "arm", data, dependence=pic.Frailty("centre"))
    truth = curve(TIMES, over_frailty(weibull(12, 1.3), 0.6), arm=0)
    return Trial(model, {"beta[arm]": -0.5}, {"sigma": 0.6}, truth)


@design()
def hazards_late_entry(rng):
    """Hazards with delayed entry: half of 350 subjects join up to nine months late"""
    x = rng.normal(size=350)
    times = weibull_times(rng, 0.5 * x, 12, 1.3)
    entry = rng.uniform(0, 9, 350) * (np.arange(350) % 2)
    data = seen_at(times, entry[:, None] + np.r_[0, QUARTERS], x=x, entry=entry)[times > entry]
    model = pic.HazardsModel(RESPONSE + "x", data, entry="entry")
    return Trial(model, {"beta[x]": 0.5}, curve=curve(TIMES, weibull(12, 1.3), x=0.0))


@design()
def hazards_case_cohort(rng):
    """Hazards with weights: all cases of 1,000 subjects, and a fifth of the rest"""
    x = rng.normal(size=1000)
    data = seen_at(weibull_times(rng, 0.5 * x, 80, 1.3), QUARTERS, x=x)
    data["weight"] = np.where(np.isfinite(data["right"]), 1, 5)
    model = pic.HazardsModel(RESPONSE + "x", data[rng.random(1000) < 1 / data["weight"]], weights="weight")
    return Trial(model, {"beta[x]": 0.5}, curve=curve(TIMES, weibull(80, 1.3), x=0.0))


@design()
def hazards_strata(rng):
    """Hazards with strata: three sites of 80, with falling, level and rising hazards"""
    site = np.arange(3).repeat(80)
    arm = np.arange(240) % 2
    times = weibull_times(rng, -0.5 * arm, 12, np.array([0.6, 1, 2])[site])
    model = pic.HazardsModel(RESPONSE + "arm", seen_at(times, QUARTERS, arm=arm, site=site), strata="site")
    return Trial(model, {"beta[arm]": -0.5}, curve=curve(TIMES, weibull(12, 2), arm=0, site=2))


@design()
def hazards_treatment_starts(rng):
    """Hazards with a history: 250 subjects who start a treatment at any time"""
    switch = rng.exponential(10, 250)
    data = seen_at(
        switched_times(rng, np.zeros(250), switch, -0.6, 12, 1.3), QUARTERS, subject=np.arange(250)
    )
    model = pic.HazardsModel(RESPONSE + "on", data, subject="subject", history=doses(switch, 18))
    return Trial(model, {"beta[on]": -0.6}, curve=curve(TIMES, weibull(12, 1.3), on=0))


@design()
def hazards_delayed_effect(rng):
    """Hazards with a smooth varying effect: a treatment that halves the hazard only after six months"""
    arm = np.arange(400) % 2
    times = switched_times(rng, np.zeros(400), 6, -0.7 * arm, 12)
    model = pic.HazardsModel(RESPONSE + "arm", seen_at(times, QUARTERS, arm=arm), varying="arm")
    truth = curve(
        TIMES, lambda t: np.exp(-(np.minimum(t, 6) + np.exp(-0.7) * np.maximum(t - 6, 0)) / 12), arm=1
    )
    return Trial(model, curve=truth)


@design()
def hazards_cure(rng):
    """Hazards with a cure: a third of 300 never have the event, and the rest have it well before the end"""
    arm = np.arange(300) % 2
    cured = rng.random(300) < special.expit(-1 + 0.6 * arm)
    times = np.where(cured, np.inf, weibull_times(rng, -0.4 * arm, 5, 1.5))
    data = seen_at(times, kept_visits(rng, 300, np.arange(2, 25, 2.0), jitter=0.5), arm=arm)
    truth = curve(TIMES, lambda t: 1 - special.expit(1) * (1 - weibull(5, 1.5)(t)), arm=0)
    return Trial(
        pic.HazardsModel(RESPONSE + "arm", data, cure="arm"),
        {"beta[arm]": -0.4, "cure[arm]": 0.6},
        curve=truth,
    )


@design()
def hazards_imperfect_test(rng):
    """Hazards with imperfect tests: 250 subjects, known sensitivity 0.85 and specificity 0.97"""
    arm = np.arange(250) % 2
    data = tested(rng, weibull_times(rng, -0.5 * arm, 12, 1.3), QUARTERS, 0.85, 0.97, arm=arm)
    accuracy = pic.Accuracy(0.85, 0.97)
    model = pic.HazardsModel("Tests(time, positive) ~ arm", data, subject="subject", accuracy=accuracy)
    return Trial(model, {"beta[arm]": -0.5}, curve=curve(TIMES, weibull(12, 1.3), arm=0))


@design()
def two_causes(rng):
    """Competing risks: relapse or death in 300 subjects"""
    arm = np.arange(300) % 2
    relapse = weibull_times(rng, -0.5 * arm, 15)
    death = weibull_times(rng, 0.3 * arm, 30)
    cause = np.where(relapse < death, "relapse", "death")
    data = seen_at(np.minimum(relapse, death), QUARTERS, arm=arm, cause=cause)
    return Trial(
        pic.CompetingRisksModel(RESPONSE + "arm", data, cause="cause"),
        {"beta[relapse, arm]": -0.5, "beta[death, arm]": 0.3},
        other_curves=incidence("relapse", TIMES, lambda t: -2 / 3 * np.expm1(-t / 10), arm=0),
    )


@design()
def illness_between_visits(rng):
    """Illness and death: 300 subjects, whose illness triples the death rate"""
    x = rng.integers(2, size=300)
    rates = np.exp(np.outer([0.5, 0, 0.3], x)) * [[0.05], [0.025], [0.075]]
    data = illness_and_death(rng, rates, QUARTERS, 20, x=x)
    return Trial(
        pic.IllnessDeathModel(RESPONSE + "x", data, death=("end", "died")),
        {"beta[illness, x]": 0.5, "beta[death, x]": 0, "beta[death after illness, x]": 0.3},
        other_curves=incidence("illness", TIMES, lambda t: -2 / 3 * np.expm1(-0.075 * t), x=0),
    )


@design()
def frail_elderly(rng):
    """Illness and death: visits two years apart, so that much illness is never seen"""
    age = rng.normal(size=400)
    rates = np.exp(np.outer([0.4, 0.5, 0.2], age)) * [[0.1], [0.1], [0.35]]
    data = illness_and_death(rng, rates, kept_visits(rng, 400, np.arange(2, 9, 2.0), jitter=0.3), 9, age=age)
    return Trial(
        pic.IllnessDeathModel(RESPONSE + "age", data, death=("end", "died")),
        {"beta[illness, age]": 0.4, "beta[death, age]": 0.5, "beta[death after illness, age]": 0.2},
        other_curves=incidence("illness", [2, 4, 6], lambda t: -np.expm1(-t / 5) / 2, age=0.0),
    )


@design()
def centres_on_the_age_scale(rng):
    """Hazards with a frailty and delayed entry: 12 centres enrol whoever is still well at 60 to 75"""
    centre = np.arange(360) % 12
    x = rng.integers(2, size=360)
    ages = weibull_times(rng, rng.normal(0, 0.5, 12)[centre] + 0.5 * x, 82, 8)
    entry = rng.uniform(60, 75, 360)
    data = seen_at(ages, entry[:, None] + np.arange(0, 13, 3), x=x, entry=entry, centre=centre)[ages > entry]
    model = pic.HazardsModel(
        RESPONSE + "x", data, entry="entry", dependence=pic.Frailty("centre", entry_by="row")
    )

    def given_seventy(fit):
        table = fit.predict_survival({"x": [0]}, [75, 80], given=70)
        survival = over_frailty(weibull(82, 8), 0.5)(np.array([70, 75, 80]))
        return table.assign(truth=survival[1:] / survival[0]).set_axis(
            ["survival[75 | 70]", "survival[80 | 70]"]
        )

    return Trial(model, {"beta[x]": 0.5}, {"sigma": 0.5}, other_curves=given_seventy)
