"""The first set: probit models, without dependence and with it."""

from itertools import combinations

import numpy as np
from scipy import special

import probit_ic as pic

from . import (
    RESPONSE,
    Trial,
    curve,
    design,
    kept_visits,
    log_normal,
    own_visits,
    seen_at,
    seen_exactly,
    times_from,
    weibull,
)

HALF_YEARS = np.arange(6, 37, 6.0)


def two_arms(rng, rows, visits, risks, seen=None):
    """A trial whose control arm has these risks by these visits."""
    arm = np.arange(rows) % 2
    times = times_from(rng.normal(size=rows) + 0.4 * arm, visits, risks)
    data = seen_at(times, visits if seen is None else seen, arm=arm)
    model = pic.ProbitModel(RESPONSE + "arm", data)
    return Trial(model, {"beta[arm]": -0.4}, curve=curve(visits, 1 - np.array(risks), arm=0))


def regression(rng, x, beta, times=(0.5, 1, 2), **options):
    """Log-normal times, five visits each, and the curve at covariates 0."""
    names = [f"x{k}" for k in range(x.shape[1])]
    events = np.exp(rng.normal(size=len(x)) - x @ beta)
    data = seen_at(events, own_visits(rng, len(x), 5, 4), **dict(zip(names, x.T, strict=True)))
    effects = {f"beta[{name}]": value for name, value in zip(names, beta, strict=True) if value}
    truth = curve(times, log_normal(1), **dict.fromkeys(names, 0.0))
    return Trial(pic.ProbitModel(RESPONSE + " + ".join(names), data), effects, curve=truth, **options)


@design()
def shared_visits(rng):
    """Two arms of 120, all seen every six months"""
    return two_arms(rng, 240, HALF_YEARS, [0.1, 0.24, 0.37, 0.47, 0.55, 0.6])


@design()
def quiet_start(rng):
    """No event by the first two visits, then a third of all subjects at once"""
    return two_arms(rng, 300, HALF_YEARS, [0, 0, 0.33, 0.46, 0.5, 0.52])


@design()
def quiet_start_loose_schedule(rng):
    """No event in the first year, with visits up to a month early or late"""
    seen = kept_visits(rng, 300, HALF_YEARS, jitter=1)
    arm = np.arange(300) % 2
    times = times_from(rng.normal(size=300) + 0.4 * arm, [13, 17, 40], [0, 0.33, 0.56])
    truth = curve([12, 18, 24, 30], [1, 0.66, 0.6, 0.54], arm=0)
    return Trial(
        pic.ProbitModel(RESPONSE + "arm", seen_at(times, seen, arm=arm)), {"beta[arm]": -0.4}, curve=truth
    )


@design()
def all_by_last_visit(rng):
    """Two in five are event-free at the last visit but one, and none at the last"""
    return two_arms(rng, 300, HALF_YEARS[:5], [0.15, 0.35, 0.5, 0.6, 1])


@design()
def uneven_risk(rng):
    """2,000 subjects whose risk comes in waves between eight shared visits"""
    return two_arms(rng, 2000, np.arange(1, 9.0), [0.05, 0.25, 0.26, 0.27, 0.5, 0.52, 0.53, 0.7])


@design()
def one_tiny_time(rng):
    """Exact Weibull times in days, one of them recorded as 0.0001"""
    arm = np.arange(200) % 2
    times = 300 * (-special.log_ndtr(-rng.normal(size=200) - 0.4 * arm)) ** (1 / 2)
    times[times.argmin()] = 1e-4
    data = seen_exactly(times, rng.uniform(200, 700, 200), arm=arm)
    truth = curve([80, 150, 250, 400], weibull(300, 2), arm=0)
    return Trial(pic.ProbitModel(RESPONSE + "arm", data), {"beta[arm]": -0.4}, curve=truth)


@design()
def few_events(rng):
    """600 subjects, of whom about 22 have the event"""
    return two_arms(rng, 600, HALF_YEARS, [0.008, 0.017, 0.025, 0.034, 0.042, 0.05])


@design()
def small_trial(rng):
    """Two arms of 20, with one visit in five missed"""
    seen = kept_visits(rng, 40, HALF_YEARS, missed=0.2)
    seen[:, 2] = HALF_YEARS[2]
    return two_arms(rng, 40, HALF_YEARS, [0.15, 0.33, 0.5, 0.62, 0.7, 0.76], seen)


@design()
def skewed_lab_value(rng):
    """A log-normal covariate beside a binary one, 200 rows"""
    x = np.column_stack([np.exp(1.3 * rng.normal(size=200)) - 1, rng.integers(2, size=200)])
    return regression(rng, x, np.array([0.5, -0.5]))


@design()
def one_huge_value(rng):
    """A covariate near 1 with one value of 9,999"""
    x = np.exp(rng.normal(size=(200, 1))) - 1
    x[0] = 9999
    with np.errstate(under="ignore"):
        events = np.maximum(np.exp(rng.normal(size=200) - 0.5 * x[:, 0]), 1e-300)
    data = seen_at(events, own_visits(rng, 200, 5, 4), x=x[:, 0])
    truth = curve([0.5, 1, 2], log_normal(1), x=0.0)
    return Trial(pic.ProbitModel(RESPONSE + "x", data), {"beta[x]": 0.5}, curve=truth)


@design(cause="prior of 'beta'")
def forty_terms(rng):
    """40 covariates on 200 rows, five with an effect"""
    return regression(rng, rng.normal(size=(200, 40)), np.r_[np.full(5, 0.5), np.zeros(35)])


@design()
def strong_predictors(rng):
    """Eight covariates that explain 85% of the variance, 200 rows"""
    return regression(rng, rng.normal(size=(200, 8)), np.array([2, -1, 0.5, 0.5, 0.3, 0, 0, 0]))


@design()
def age_with_late_entry(rng):
    """Age as the time scale: entry at 55 to 75, then five visits two years apart"""
    smoker = rng.integers(2, size=500)
    ages = 80 * np.exp((rng.normal(size=500) - 0.5 * smoker) / 8)
    entry = rng.uniform(55, 75, 500)
    data = seen_at(ages, entry[:, None] + np.arange(0, 11, 2), smoker=smoker, entry=entry)[ages > entry]
    model = pic.ProbitModel(RESPONSE + "smoker", data, entry="entry")
    return Trial(model, {"beta[smoker]": 0.5}, curve=curve([68, 74, 80], log_normal(80, 8), smoker=0))


@design()
def current_status(rng):
    """One examination for each of 300 subjects"""
    dose = rng.uniform(-1, 1, 300)
    data = seen_at(20 * np.exp(rng.normal(size=300) - 0.7 * dose), rng.uniform(2, 60, (300, 1)), dose=dose)
    truth = curve([10, 20, 40], log_normal(20), dose=0.0)
    return Trial(pic.ProbitModel(RESPONSE + "dose", data), {"beta[dose]": 0.7}, curve=truth)


@design()
def probit_by_likelihood(rng):
    """Three covariates on 250 rows, by maximum likelihood"""
    return regression(rng, rng.normal(size=(250, 3)), np.array([0.5, -0.3, 0.2]), by_likelihood=True)


def clusters(rng, sizes, sigma, dependence=pic.Frailty):
    """Clusters of these sizes with a normal effect, and a treatment that varies within them."""
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    arm = rng.integers(2, size=cluster.size)
    errors = rng.normal(size=cluster.size) + sigma * rng.normal(size=len(sizes))[cluster]
    spread = np.hypot(1, sigma)
    data = seen_at(18 * np.exp((errors + 0.5 * arm) / spread), HALF_YEARS, arm=arm, cluster=cluster)
    model = pic.ProbitModel(RESPONSE + "arm", data, dependence=dependence("cluster"))
    return Trial(model, {"beta[arm]": -0.5}, {"sigma": sigma}, curve([6, 18, 30], log_normal(18), arm=0))


@design()
def twelve_centres(rng):
    """Frailty: 12 centres of 4 to 26 patients, with a small centre effect"""
    return clusters(rng, np.arange(4, 28, 2), 0.4)


@design()
def alike_pairs(rng):
    """Frailty: 80 pairs of eyes, correlated at 0.8"""
    return clusters(rng, np.full(80, 2), 2.0)


@design(cause="prior of 'sigma'")
def four_centres(rng):
    """Frailty: four centres of 30"""
    return clusters(rng, np.full(4, 30), 0.6)


def outcomes(rng, subjects, correlation, dependence, visits):
    """Log-normal times of several outcomes, seen at the same visits."""
    names = list("abcdefgh")[: len(correlation)]
    errors = rng.multivariate_normal(np.zeros(len(names)), correlation, subjects).ravel()
    data = seen_at(
        np.exp(errors), visits, subject=np.arange(subjects).repeat(len(names)), event=names * subjects
    )
    model = pic.ProbitModel(RESPONSE + "1", data, outcome="event", dependence=dependence)
    pairs = combinations(range(len(names)), 2)
    truth = {f"rho[{names[j]}, {names[k]}]": correlation[j][k] for j, k in pairs}
    return Trial(model, association=truth, curve=curve([0.5, 1, 2], log_normal(1), event="a"))


@design()
def six_alike_outcomes(rng):
    """Unstructured: six outcomes correlated at 0.8, 80 subjects"""
    return outcomes(
        rng, 80, 0.2 * np.eye(6) + 0.8, pic.Unstructured("subject"), np.array([0.25, 0.5, 1, 2, 4])
    )


@design(cause="prior of 'corr'")
def eight_alike_outcomes(rng):
    """Unstructured: eight outcomes correlated at 0.8, 100 subjects with five visits each at any time"""
    visits = np.sort(rng.uniform(0, 4, (100, 5))).repeat(8, 0)
    return outcomes(rng, 100, 0.2 * np.eye(8) + 0.8, pic.Unstructured("subject"), visits)


@design()
def mixed_signs(rng):
    """Unstructured: three outcomes with correlations 0.5, -0.3 and 0, 100 subjects"""
    correlation = [[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]]
    return outcomes(rng, 100, correlation, pic.Unstructured("subject"), np.array([0.5, 1, 1.5, 2, 3]))


@design(cause="prior of 'tau'")
def three_arms_nested(rng):
    """Nested: two events in each of 60 patients, in three arms"""
    patient = np.arange(60).repeat(2)
    arm = patient // 20
    x = rng.normal(size=120)
    errors = rng.normal(size=120) + rng.normal(0, 0.5**0.5, 60)[patient] + rng.normal(0, 0.3**0.5, 3)[arm]
    data = seen_at(18 * np.exp((errors - 0.5 * x) / 1.5), HALF_YEARS, x=x, patient=patient, arm=arm)
    model = pic.ProbitModel(RESPONSE + "x", data, dependence=pic.Nested("patient", "arm"))
    return Trial(model, {"beta[x]": 0.5}, {"tau[patient]": 0.5, "tau[arm]": 0.3})
