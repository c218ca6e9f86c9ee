"""The speed of IllnessDeathModel.

    PROBIT_IC_VALIDATION=folder python benchmarks/states.py paquid
    python benchmarks/states.py scale --rows 1000 10000 100000

`paquid` sets the Weibull likelihood fit beside a plain NumPy likelihood under SciPy's BFGS, both with standard
errors, and the default posterior beside that of a HazardsModel on the same rows. `scale` times both fits of
simulated cohorts; the posterior's set-up, and then 40 steps of one chain. Times are CPU seconds, after compiling.
"""

import argparse
import os
import time
import warnings
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy import optimize

import probit_ic as pic

WEIBULL = pic.Spline(knots=0, degree=1)
QUIET = {"cores": 1, "random_seed": 0, "progressbar": False}


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def plain_fit(data, points=20):
    """Gauss's rule on each interval, vectorised over rows, with gradients and the Hessian by differences."""
    entry, left, right, end, died = (
        data[name].to_numpy()[:, None] for name in ("entry", "left", "right", "time", "death")
    )
    x = data[["certif", "gender"]].to_numpy()
    nodes, weights = np.polynomial.legendre.leggauss(points)
    half = (np.minimum(right, end) - left) / 2
    onset = left + half * (1 + nodes)

    def loss(theta):
        shapes, scales, *beta = theta.reshape(3, 4).T
        shapes = np.exp(shapes)
        ratios = np.exp(x @ np.array(beta))

        def cumulative(k, t):
            return (t / np.exp(scales[k])) ** shapes[k] * ratios[:, [k]]

        def hazard(k, t):
            return shapes[k] * cumulative(k, t) / t

        def well(t):
            return np.exp(-cumulative(0, t) - cumulative(1, t))

        path = well(onset) * hazard(0, onset) * np.exp(cumulative(2, onset) - cumulative(2, end))
        ill = half * (path @ weights)[:, None] * hazard(2, end) ** died
        return -np.log((ill + np.isinf(right) * well(end) * hazard(1, end) ** died) / well(entry)).sum()

    with np.errstate(all="ignore"):
        found = optimize.minimize(loss, np.tile([2.0, 4.5, 0, 0], 3), method="BFGS")
    hessian = optimize.approx_fprime(found.x, lambda theta: optimize.approx_fprime(theta, loss, 1e-5), 1e-5)
    return -found.fun, np.linalg.inv(hessian)


def paquid():
    data = pd.read_csv(Path(os.environ["PROBIT_IC_VALIDATION"]) / "data/paq1000.csv")
    formula = "Interval(left, right) ~ certif + gender"

    def joint(**options):
        return pic.IllnessDeathModel(formula, data, death=("time", "death"), entry="entry", **options)

    def hazards():
        return pic.HazardsModel(formula, data, entry="entry")

    joint(baseline=WEIBULL).fit_mle()
    for model in (joint, hazards):
        model().fit(5, tune=5, chains=1, **QUIET)
    model = joint(baseline=WEIBULL)
    works = (model.fit_mle, lambda: joint(baseline=WEIBULL).fit_mle(), lambda: plain_fit(data))
    fit, whole, plain = np.median([[timed(work)[1] for work in works] for _ in range(5)], axis=0)
    print(f"likelihood: fit_mle() {fit:.3f} s, plain {plain:.2f} s, ratio {plain / fit:.0f}")
    print(f"  with reading and checking the table, which the plain one omits: ratio {plain / whole:.0f}")
    print(f"  the two maxima differ by {model.fit_mle().loglik - plain_fit(data)[0]:.1e}")
    three, one = (timed(lambda model=model: model().fit(**QUIET))[1] for model in (joint, hazards))
    print(f"posterior: {three:.1f} s, HazardsModel {one:.2f} s, ratio {three / one:.1f}")


def scale(sizes):
    small = pic.simulate.illness_death(300, random_seed=0).model()
    small.fit_mle()
    small.fit(5, tune=5, chains=1, **QUIET)
    for rows in sizes:
        model = pic.simulate.illness_death(rows, random_seed=0).model
        likelihood = timed(lambda model=model: model().fit_mle())[1]
        sampler, setup = timed(lambda model=model: model()._engine.sampler("auto"))
        steps = timed(partial(sampler.explore, 20))[1]
        print(
            f"{rows:>9,} rows: likelihood {likelihood:.2f} s, set-up {setup:.1f} s, 40 steps {steps:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["paquid", "scale"])
    parser.add_argument("--rows", type=int, nargs="+", default=[1000, 10_000, 100_000])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pic.ConvergenceWarning)  # of the short runs
    paquid() if arguments.part == "paquid" else scale(arguments.rows)
