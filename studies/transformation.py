"""Bias and coverage on Yu and Du's (2022) design with 200 subjects, beside their table 1.

    python studies/transformation.py

For r = 0, 0.5 and 1 there are three cases: every coefficient 0; every coefficient 0.5; and the second case's
data again, fitted without the visits. The `power` of beta_u is the rate at which its Wald test rejects at 5%.
It takes about five CPU minutes, and writes studies/results/transformation.csv.
"""

import argparse
import os
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

import probit_ic as pic

NAMES = ["beta[1, x1]", "beta[1, x2]", "beta_u[1]", "beta[2, x1]", "beta[2, x2]", "beta_u[2]"]

# Table 1 for n = 200, from 1,000 data sets: the bias and the coverage of NAMES, by true value and r.
PUBLISHED = {
    (0, 0): ([0.030, 0.028, -0.024, 0.044, 0.001, -0.013], [0.945, 0.957, 0.938, 0.953, 0.949, 0.960]),
    (0, 0.5): ([0.006, 0.021, -0.026, 0.001, 0.011, -0.026], [0.951, 0.953, 0.945, 0.948, 0.949, 0.945]),
    (0, 1): ([0.031, 0.029, -0.024, 0.044, 0.001, -0.014], [0.945, 0.957, 0.938, 0.953, 0.949, 0.960]),
    (0.5, 0): ([0.040, 0.025, 0.010, 0.028, 0.011, -0.005], [0.944, 0.955, 0.956, 0.949, 0.953, 0.943]),
    (0.5, 0.5): ([0.024, -0.007, -0.026, 0.017, 0.011, -0.027], [0.955, 0.951, 0.942, 0.949, 0.956, 0.950]),
    (0.5, 1): ([0.033, 0.020, -0.022, 0.062, 0.054, -0.022], [0.950, 0.948, 0.948, 0.947, 0.949, 0.958]),
}


def with_visits(simulation, random_seed):
    return simulation.model().fit()


def without_visits(simulation, random_seed):
    return simulation.model(visits=None).fit()


def run(seed, effect, r, fit, options):
    """The summary of one case."""
    design = partial(pic.simulate.informative_visits, 200, r, (effect, effect), effect)
    path = options.journal and options.journal / f"{effect}_{r}_{fit.__name__}.jsonl"
    study = pic.simulate.study(design, options.replicates, fit=fit, random_seed=seed, path=path, cores=1)
    table = study.summary()
    table["not_converged"] = (~study.estimates.groupby("replicate")["converged"].all()).sum()
    if fit is with_visits:
        for column, values in zip(
            ("published_bias", "published_coverage"), PUBLISHED[effect, r], strict=True
        ):
            table[column] = pd.Series(values, NAMES)
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--journal", type=Path, help="a folder that keeps each result; run again to resume")
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parent / "results" / "transformation.csv"
    )
    options = parser.parse_args()
    tables = {
        (effect, r, "modelled" if fit is with_visits else "ignored"): run(seed, effect, r, fit, options)
        for seed, (effect, r) in enumerate(PUBLISHED)
        for fit in ([with_visits, without_visits] if effect else [with_visits])
    }
    table = pd.concat(tables, names=["effect", "r", "visits", "name"]).round(4)
    command = f"# python studies/transformation.py --replicates {options.replicates}\n"
    options.output.write_text(command + table.to_csv())
    print(table.filter(regex="bias$|_se$|coverage$").to_string())


if __name__ == "__main__":
    main()
