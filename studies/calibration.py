"""Simulation-based calibration of every Bayesian model's default sampler.

    python studies/calibration.py                # all of them; fails if any does
    python studies/calibration.py frailty size
    python studies/calibration.py --planted shift    # one coefficient moved by 0.3 sd; must fail
    python studies/calibration.py --planted narrow   # or pulled a third of the way to its mean

The models are small, and their priors give plausible data. Independent rows come in two sizes, because
the size decides their sampler. A model fails if its p-value is under 0.05 divided by the number of all models.
With 400 replicates or more, its line is written to studies/results/calibration.csv, or calibration_planted.csv.
"""

import argparse
import os
import sys
import warnings
from dataclasses import replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from stored import store

import probit_ic as pic
from probit_ic.engines.fitted import Fitted

BETA = {"beta": pic.Normal(0, 0.7)}
PROBIT = {**BETA, "intercept": pic.Normal(-1.5, 0.5), "eta": pic.Gamma(6, 6)}
SIGMA = {"sigma": pic.HalfNormal(1)}
TAU = {"tau": pic.ShiftedInverseGamma(4, 1.5)}
FORMULA = "Interval(left, right) ~ x1"


def probit(data, dependence=None, priors=(), kind=pic.ProbitModel, formula=FORMULA, **keywords):
    keywords = {"baseline": pic.Spline(1), "priors": PROBIT | dict(priors), **keywords}
    return kind(formula, data, dependence=dependence, **keywords)


def categorical(data, family, cuts, **keywords):
    data = data.assign(y=np.arange(len(data)) % (2 if family == "binary" else 3))
    return pic.CategoricalModel(
        "y ~ x1", data, family=family, priors={**BETA, cuts: pic.Normal(0, 1)}, **keywords
    )


def linked(clusters, late, events):
    """The other links, and the options of the spline family."""
    hazards = partial(probit, kind=pic.HazardsModel)
    odds = partial(probit, kind=pic.OddsModel)
    frailty = pic.Frailty("cluster")
    rows = clusters.assign(id=clusters.index, site=clusters.index % 2)
    times = np.tile([0, 0.2, 0.5], len(rows))
    doses = {
        "id": rows["id"].repeat(3),
        "time": times,
        "x1": np.random.default_rng(0).normal(size=times.size),
    }
    cure = {"cure_intercept": pic.Normal(-1, 0.7), "cure": pic.Normal(0, 0.7)}
    tests = rows.loc[rows.index.repeat(4)].assign(at=np.tile([0.2, 0.4, 0.7, 1.0], len(rows)))
    tests["positive"] = tests["at"] >= tests["right"]
    accuracy = pic.Accuracy(pic.Beta(16, 4), pic.Beta(28, 2), pic.Beta(2, 18))
    return {
        "hazards-strata": lambda: hazards(late.assign(site=late.index % 2), entry="entry", strata="site"),
        "hazards-frailty": lambda: hazards(clusters, frailty, SIGMA),
        "odds-frailty-entry": lambda: odds(late, frailty, SIGMA, entry="entry"),
        "hazards-frailty-entry-by-row": lambda: hazards(
            late, replace(frailty, entry_by="row"), SIGMA, entry="entry"
        ),
        "hazards-unstructured": lambda: hazards(events, pic.Unstructured("subject"), outcome="event"),
        "odds-nested": lambda: odds(events, pic.Nested("subject", "centre"), TAU),
        "odds-history": lambda: odds(
            rows.assign(left=0.6, right=np.where(rows.index % 2, 1, np.inf)),
            subject="id",
            history=doses,
            baseline=pic.Spline([0.4], boundary=(0.1, 1)),
        ),
        "hazards-varying": lambda: hazards(clusters, priors={"change": pic.Normal(0, 0.5)}, varying="x1"),
        "probit-cure": lambda: probit(clusters, priors=cure, cure="x1"),
        "hazards-tests": lambda: hazards(
            tests, formula="Tests(at, positive) ~ x1", subject="id", accuracy=accuracy
        ),
    }


def of_states():
    """Illness and death with late entry, and competing risks with a frailty and unknown causes."""
    options = {
        "baseline": pic.Spline([3], boundary=(1, 10)),
        "priors": PROBIT | {"intercept": pic.Normal(-2.5, 0.5)},
    }
    cohort = pic.simulate.illness_death(80, random_seed=0)
    table = cohort.data.assign(entry=np.minimum(cohort.data["left"], 1))
    causes = pic.simulate.competing_risks(60, unknown=0.2, centres=12, random_seed=0)
    return {
        "illness-death": lambda: pic.IllnessDeathModel(
            "Interval(left, right) ~ treated", table, death=("end", "died"), entry="entry", **options
        ),
        "competing-frailty": lambda: causes.model(**options | {"priors": options["priors"] | SIGMA}),
    }


def models():
    """A function that builds each model, by name."""
    clusters = pic.simulate.informative_size(20, sigma_u=0.7, sigma_v=0.5, random_seed=3).data
    late = clusters.assign(
        entry=clusters["left"] / 2, left=clusters["left"].where(clusters.index % 5 > 0, clusters["right"])
    )
    late = late[np.isfinite(late["left"])]
    events = pic.simulate.multivariate(25, random_seed=0).data.drop(index=[3, 30])
    events["centre"] = events["subject"] % 6
    pairs = {"formula": FORMULA, "data": events.query("event < 3 and subject != 3"), "outcome": "event"}
    grid = {"grid": [0.3, 0.6, 1.0], "off_grid": "widen", "priors": {**BETA, "baseline": pic.Dirichlet(2)}}
    weibull = {"priors": {**BETA, "intercept": pic.Normal(0, 0.5), "shape": pic.Gamma(10, 8)}}
    size = {**SIGMA, "threshold": pic.Normal(0, 1), "size_beta": pic.Normal(0.2, 0.5)}
    attendance = {
        **grid["priors"],
        "attendance": pic.Beta(4, 3),
        "lambda": pic.Normal(0, 0.7),
        "nu": pic.Normal(0, 0.5),
    }
    return {
        "independent": lambda: probit(late, entry="entry"),
        "independent-large": lambda: probit(pic.simulate.independent(400, random_seed=0).data),
        "frailty": lambda: probit(clusters, pic.Frailty("cluster"), SIGMA),
        "loadings": lambda: probit(events, pic.Frailty("subject", loadings=True), SIGMA, outcome="event"),
        "unstructured": lambda: probit(events, pic.Unstructured("subject"), outcome="event"),
        "nested": lambda: probit(events, pic.Nested("subject", "centre"), TAU),
        "crossed": lambda: probit(
            clusters.assign(rater=clusters.index % 7), pic.Crossed("cluster", "rater"), SIGMA
        ),
        "global": lambda: probit(clusters, pic.SpikeSlabFrailty("cluster"), SIGMA),
        "local": lambda: probit(
            clusters, pic.SpikeSlabFrailty("cluster", "local"), {**SIGMA, "inclusion": pic.Beta(1, 2)}
        ),
        "dirichlet": lambda: probit(clusters, pic.DirichletFrailty("cluster"), SIGMA),
        "size": lambda: probit(clusters, pic.InformativeSize("cluster", "w1", cap=3), size),
        **linked(clusters, late, events),
        **of_states(),
        "nested-normal": lambda: pic.simulate.nested_normal(6, random_seed=0).model(priors=TAU),
        "discrete-fgm": lambda: pic.DiscreteModel(**pairs, **grid, dependence=pic.FGM("subject")),
        "discrete-clayton": lambda: pic.DiscreteModel(
            **pairs, **grid, link="logit", dependence=pic.Clayton("subject")
        ),
        "discrete-conditional": lambda: pic.DiscreteModel(
            **pairs, **grid, link="probit", dependence=pic.Conditional("subject")
        ),
        "compliance": lambda: pic.simulate.compliance(40, grid=range(1, 5), random_seed=0).model(
            priors=attendance
        ),
        "weibull": lambda: pic.WeibullModel(**pairs, **weibull),
        "weibull-clayton": lambda: pic.WeibullModel(**pairs, **weibull, dependence=pic.Clayton("subject")),
        "binary": lambda: categorical(clusters, "binary", "intercept", link="probit"),
        "nominal": lambda: categorical(clusters, "nominal", "intercept"),
        "cumulative": lambda: categorical(clusters, "ordinal", "threshold"),
        "continuation": lambda: categorical(clusters, "ordinal", "threshold", ordinal="continuation"),
        "adjacent": lambda: categorical(clusters, "ordinal", "threshold", ordinal="adjacent"),
    }


def plant_error(kind):
    """Spoil every posterior's first coefficient, in a way that no R-hat would show."""
    sound = Fitted.sample

    def sample(self, draws):
        found = sound(self, draws)
        beta = found["beta"].copy()
        first = beta.reshape(len(beta), -1)[:, 0]
        first += 0.3 * first.std() if kind == "shift" else (first.mean() - first) / 3
        return found | {"beta": beta}

    Fitted.sample = sample


def main():
    builders = models()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(builders))
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--planted", choices=["shift", "narrow"])
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(builders):
        parser.error(f"there is no model {unknown.pop()!r}")
    if arguments.planted:
        plant_error(arguments.planted)
        arguments.cores = 1
    warnings.simplefilter("ignore", pic.DataWarning)
    failed = []
    for name in arguments.names or builders:
        options = {"cores": arguments.cores, "progressbar": sys.stderr.isatty(), "draws": 300, "tune": 200}
        ranks = pic.simulate.calibrate(builders[name](), arguments.replicates, **options)
        line = {
            "parameters": len(ranks),
            "replicates": ranks["replicates"].min(),
            "largest_shift": ranks["shift"].abs().max(),
            "least_spread": ranks["spread"].min(),
            "largest_spread": ranks["spread"].max(),
            "p_value": ranks["p_value"].min(),
            "worst": ranks["p_value"].idxmin(),
        }
        line["passed"] = line["p_value"] >= 0.05 / len(builders)
        failed += [] if line["passed"] else [name]
        print(f"{name}: smallest p-value {line['p_value']:.2g}, for {line['worst']}", flush=True)
        if arguments.replicates >= 400 and arguments.planted:
            store("calibration_planted.csv", f"{name}, {arguments.planted}", pd.DataFrame([line]))
        elif arguments.replicates >= 400:
            store("calibration.csv", name, pd.DataFrame([line]))
    return f"Not calibrated: {', '.join(failed)}" if failed else print("Every model is calibrated.")


if __name__ == "__main__":
    sys.exit(main())
