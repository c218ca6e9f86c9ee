"""The large design of Baas, Boucherie and Fox: 3 arms, 3,514 patients, 3 events and 3.5% incidence.

    python benchmarks/nested_large.py              # the default sampler
    python benchmarks/nested_large.py --published  # and the paper's beside it

Reports the smallest effective sample size over the coefficients and covariances, with the time and the peak memory.
"""

import argparse
import resource
import sys
import time
import warnings

import pandas as pd

import probit_ic as pic


def measure(model, sampler, options):
    """One fit's cost and yield, set-up and warm-up included."""
    wall, cpu = time.perf_counter(), time.process_time()
    fit = model.fit(
        options.draws, sampler=sampler, cores=options.cores, random_seed=options.seed, progressbar=False
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    table = fit.summary(["beta", "tau"])
    size = table[["ess_bulk", "ess_tail"]].min(axis=None)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    figures = {"seconds": wall, "CPU seconds": cpu, "smallest ESS": size, "ESS per CPU second": size / cpu}
    return table, figures | {"largest R-hat": table["r_hat"].max(), "peak MB so far": peak}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tau2", type=float, default=0.0, help="the covariance within an arm")
    parser.add_argument("--share", type=float, default=1.0, help="of the patients, for a quick trial")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--published", action="store_true", help="run the paper's sampler too")
    options = parser.parse_args()

    patients = [round(options.share * count) for count in (1169, 1173, 1172)]
    simulation = pic.simulate.nested_trial(patients, (0.4, options.tau2), random_seed=options.seed)
    results = {}
    for sampler in ["auto", "published"][: 1 + options.published]:
        with warnings.catch_warnings():  # a tiny fit, so that compiling is not timed
            warnings.simplefilter("ignore")
            pic.simulate.nested_groups(10, random_seed=0).model().fit(
                10, 10, sampler=sampler, progressbar=False
            )
        table, results[sampler] = measure(simulation.model(), sampler, options)
        print(table.assign(truth=pd.Series(simulation.truth)).round(4).to_string(), end="\n\n")
    figures = pd.DataFrame(results)
    if options.published:
        figures["ratio"] = figures["auto"] / figures["published"]
    print(figures.round(3).to_string())


if __name__ == "__main__":
    main()
