"""Mokgatlhe's designs of sections 7.1.2 and 7.1.3, and the calibration of the discrete and Weibull samplers.

    python studies/discrete.py               # all of them, about 5 CPU minutes
    python studies/discrete.py mokgatlhe-7.1.2

Each writes studies/results/<name>.csv. An interrupted run resumes from build/studies/.
In the designs of table 7.1.5 a late cell is empty in some replicates. Its gamma is then estimated as minus
infinity, and so is the bias; its coverage is over the replicates in which it has a standard error.
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

import probit_ic as pic

ROOT = Path(__file__).resolve().parent.parent


def by_likelihood(simulation, random_seed, covariance="model", **options):
    return simulation.model(**options).fit_mle(covariance)


def by_posterior(simulation, random_seed, **options):
    return simulation.model(**options).fit(random_seed=random_seed, cores=1, progressbar=False)


WORKING = {"dependence": pic.Independent("subject")}
PAIRS, VISITS = pic.simulate.copula_pairs, pic.simulate.compliance
STUDIES = {  # named after the thesis's tables: the design, the fit and the number of replicates
    "mokgatlhe-7.1.2": (partial(PAIRS, 100), partial(by_likelihood, covariance="sandwich", **WORKING), 500),
    "mokgatlhe-7.1.3": (partial(PAIRS, 50), partial(by_posterior, priors="published", **WORKING), 100),
    "mokgatlhe-clayton": (partial(PAIRS, 100, copula="clayton", kappa=0.6), by_likelihood, 300),
    "mokgatlhe-7.1.5": (partial(VISITS, 500), by_likelihood, 150),
    "mokgatlhe-7.1.5-ignored": (partial(VISITS, 500), partial(by_likelihood, visits=None), 150),
}


def calibration(journal, cores):
    pairs, visits = PAIRS(40, random_seed=0), VISITS(40, grid=[1, 2, 4], random_seed=0)
    priors = {"beta": pic.Normal(0, 0.7), "baseline": pic.Dirichlet(1)}
    exact = pairs.data.assign(left=pairs.data["time"], right=pairs.data["time"])
    models = {
        "clayton": pairs.model(dependence=pic.Clayton("subject"), priors=priors),
        "conditional": pairs.model(dependence=pic.Conditional("subject"), link="logit", priors=priors),
        "compliance": visits.model(link="probit", priors=priors | {"nu": pic.Normal(0, 0.7)}),
        "weibull-fgm": pic.WeibullModel(
            "Interval(left, right) ~ z",
            exact,
            outcome="event",
            dependence=pic.FGM("subject"),
            priors={"beta": pic.Normal(0, 0.7), "intercept": pic.Normal(0, 1), "shape": pic.Gamma(6, 5)},
        ),
    }
    tables = {
        name: pic.simulate.calibrate(model, 100, path=f"{journal}-{name}.jsonl", cores=cores)
        for name, model in models.items()
    }
    return pd.concat(tables, names=["model", "name"])


if __name__ == "__main__":
    known = [*STUDIES, "mokgatlhe-calibration"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(known))
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no study {unknown.pop()!r}")
    (ROOT / "build/studies").mkdir(parents=True, exist_ok=True)
    for name in arguments.names or known:
        journal = ROOT / f"build/studies/{name}"
        if name in STUDIES:
            design, fit, replicates = STUDIES[name]
            study = pic.simulate.study(
                design, replicates, fit=fit, path=f"{journal}.jsonl", cores=arguments.cores
            )
            converged = study.estimates.groupby("replicate")["converged"].all().sum()
            table = study.summary().assign(converged=converged).rename_axis("name")
        else:
            table = calibration(journal, arguments.cores)
        table.round(4).to_csv(ROOT / f"studies/results/{name}.csv")
        print(name, table.filter(regex="^(?!.*_mcse)").round(3).to_string(), sep="\n")
