"""How often the model checks fail a true model, and how often they catch a false one.

    python studies/checks.py [--studies 200] [--rows 300] [--replicates 59]

A probit model is fitted by likelihood to data seen at about six random visits. Nearly all of the time,
some fifteen CPU minutes, goes on the replicates; `--replicates 0` leaves them out.
It writes studies/results/checks.csv.
"""

import argparse
import os
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import probit_ic as pic

TRUTHS = ("probit", "curve", "crossing", "hazards")


def simulate(truth, rows, rng):
    """Data from the probit model; or with a squared term, crossing curves or proportional hazards."""
    x1, x2 = rng.normal(size=rows), rng.integers(2, size=rows)
    error = rng.normal(size=rows) * (np.where(x2, 1.6, 0.7) if truth == "crossing" else 1)
    effect = 0.8 * x1 + 0.5 * x2 + 0.3 * x1**2 * (truth == "curve")
    if truth == "hazards":
        error, effect = np.log(rng.exponential(size=rows)), 2 * effect
    visits = pic.simulate.random_visits(rows, 5, 0.4, rng)
    left, right = pic.simulate.censor(np.exp(0.6 * (error - effect)), visits)
    return pd.DataFrame({"left": left, "right": right, "x1": x1, "x2": x2})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--replicates", type=int, default=59)
    options, lines = parser.parse_args(), []
    warnings.simplefilter("ignore", pic.ConvergenceWarning)
    for truth in TRUTHS:
        for seed in range(options.studies):
            data = simulate(truth, options.rows, np.random.default_rng([1, seed]))
            fit = pic.ProbitModel("Interval(left, right) ~ x1 + x2", data).fit_mle()
            line = {"truth": truth, "residuals": not fit.check_residuals()}
            if options.replicates and truth in ("probit", "crossing"):
                line["replicates"] = not fit.check_replicates("x2", replicates=options.replicates)
            lines.append(line)
    failed = pd.DataFrame(lines).set_index("truth").astype(float).groupby("truth", sort=False).mean()
    failed = failed.assign(studies=options.studies, rows=options.rows)
    print("Share of studies in which each check fails the model:", failed, sep="\n")
    (folder := Path(__file__).parent / "results").mkdir(exist_ok=True)
    failed.round(3).to_csv(folder / "checks.csv")


if __name__ == "__main__":
    main()
