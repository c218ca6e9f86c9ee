"""The second set, for illness and death. It was written after those defaults were chosen, and before it was fitted."""

import numpy as np

import probit_ic as pic

from . import RESPONSE, Trial, design, illness_and_death, incidence, kept_visits

DEATH = {"death": ("end", "died")}


def on_clock(data, clock):
    """A table made with constant hazards, with each of its times passed through `clock`."""
    return data.assign(**{name: clock(data[name]) for name in ("left", "right", "end")})


@design()
def progression_scans(rng):
    """Illness and death: rising hazards in a cancer trial of 260, with a scan each quarter and some missed"""
    arm = np.arange(260) % 2
    rates = np.exp(np.outer([-0.5, 0, -0.2], arm)) * [[0.03], [0.008], [0.06]]
    scans = kept_visits(rng, 260, np.arange(3, 25, 3.0), missed=0.15, jitter=0.5)
    data = on_clock(illness_and_death(rng, rates, scans**1.3, 26**1.3, arm=arm), lambda s: s ** (1 / 1.3))
    return Trial(
        pic.IllnessDeathModel(RESPONSE + "arm", data, **DEATH),
        {"beta[illness, arm]": -0.5, "beta[death, arm]": 0, "beta[death after illness, arm]": -0.2},
        other_curves=incidence("illness", [6, 12, 20], lambda t: -30 / 38 * np.expm1(-0.038 * t**1.3), arm=0),
    )


@design()
def graft_disease(rng):
    """Illness and death: falling hazards after 450 transplants, whose disease is looked for every other year"""
    donor = rng.lognormal(0, 0.5, 450) - 1
    rates = np.exp(np.outer([0.5, 0.2, 0], donor)) * [[0.12], [0.07], [0.25]]
    visits = kept_visits(rng, 450, np.arange(1, 12, 2.0), missed=0.1, jitter=0.2)
    data = on_clock(illness_and_death(rng, rates, visits**0.8, 12**0.8, donor=donor), lambda s: s**1.25)
    return Trial(
        pic.IllnessDeathModel(RESPONSE + "donor", data, **DEATH),
        {"beta[illness, donor]": 0.5, "beta[death, donor]": 0.2, "beta[death after illness, donor]": 0},
        other_curves=incidence(
            "illness", [1, 4, 9], lambda t: -12 / 19 * np.expm1(-0.19 * t**0.8), donor=0.0
        ),
    )
