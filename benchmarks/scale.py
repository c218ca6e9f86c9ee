"""How time and memory grow with the rows, and how well two cores are used.

    python benchmarks/scale.py growth --rows 1000 10000 100000
    python benchmarks/scale.py million
    python benchmarks/scale.py cores --models independent frailty unstructured --rows 500 5000
    python benchmarks/scale.py answers --rows 10000 100000
    python benchmarks/scale.py start

Each measurement runs in a process of its own, so that its peak memory is its own. A short fit is repeated
with new seeds for five seconds, and the figures are the means.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from operator import methodcaller
from timeit import timeit

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from sampling import DESIGNS as COMPARED

import probit_ic as pic
from probit_ic.samplers.chains import new_chains, run_chains

DESIGNS = {
    **COMPARED,
    "loadings": lambda rows: pic.simulate.multivariate(rows // 3, loadings=[1, -1, 2], random_seed=0),
    "nested": lambda rows: pic.simulate.nested_groups(rows // 25, (0.3, 0.1), random_seed=0),
    "global": lambda rows: pic.simulate.spike_and_slab(rows // 4, inclusion=1, scope="global", random_seed=0),
    "local": lambda rows: pic.simulate.spike_and_slab(rows // 10, 10, sigma=2, random_seed=0),
    "dirichlet": lambda rows: pic.simulate.two_humps(rows // 6, random_seed=0),
    "size": lambda rows: pic.simulate.informative_size(round(rows / 2.3), random_seed=0),
}
QUIET = {"random_seed": 0, "progressbar": False}
warnings.simplefilter("ignore", pic.ConvergenceWarning)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure_fit(kind, rows, options):
    DESIGNS[kind](200).model().fit(10, 10, **QUIET)  # loads the kernels and libraries
    before, simulation = peak_megabytes(), DESIGNS[kind](rows)
    model, runs = simulation.model, []
    while sum(run[0] for run in runs) < 5:
        clock, cpu = time.perf_counter(), time.process_time()
        ess = model().fit(**options, random_seed=len(runs), progressbar=False).summary()["ess_bulk"].min()
        runs.append((time.perf_counter() - clock, time.process_time() - cpu, ess))
        if len(runs) == 1:
            memory = {"peak MB": peak_megabytes(), "of it for the data, MB": peak_megabytes() - before}
    clock, cpu, ess = np.mean(runs, axis=0).tolist()
    return {
        "seconds": clock,
        "ESS": ess,
        "CPU us per row and effective draw": 1e6 * cpu / ess / rows,
        **memory,
    }


def growth(arguments):
    options = {"chains": 2, "draws": 300}
    table = {}
    for case in product(arguments.models, arguments.rows):
        table[case] = apart(measure_fit, *case, options)
        print(*case, table[case], file=sys.stderr)
    return pd.DataFrame(table).T


def million(arguments):
    return pd.Series(apart(measure_fit, "independent", 1_000_000, {"chains": 2, "draws": 500}))


def cores(arguments):
    """How many times as fast two chains are on two cores as on one: the median and quartiles of 21 turns.

    Each turn has its own ratio, because a shared host changes the pace of each core from second to second.
    """
    table = {}
    for kind, rows in product(arguments.models, arguments.rows):
        model = DESIGNS[kind](rows).model()
        sampler = model.fit(chains=2, **QUIET)._running[0]
        chains = new_chains(np.random.SeedSequence(0), 2, sampler.tune)
        tasks = {
            "the chains": partial(run_chains, sampler, chains, 1000),
            "the whole fit": partial(model.fit, chains=2, **QUIET),
        }
        for name, task in tasks.items():
            turns = [[timeit(partial(task, cores=count), number=1) for count in (1, 2)] for _ in range(21)]
            one, two = np.transpose(turns)
            ratios = dict(
                zip(("ratio", "from", "to"), np.quantile(one / two, [0.5, 0.25, 0.75]), strict=True)
            )
            table[kind, rows, name] = {"seconds on one core": np.median(one), **ratios}
    return pd.DataFrame(table).T


def saved_fit(kind, rows, path):
    DESIGNS[kind](rows).model().fit(**QUIET).save(path)


def measure_answer(path, question):
    fit = pic.load(path)
    before, began = peak_megabytes(), time.perf_counter()
    question(fit)
    return {"seconds": time.perf_counter() - began, "peak MB": peak_megabytes(), "before": before}


def new_rows(rows, fit):
    return fit.predict_survival(DESIGNS["independent"](rows).data, [0.3, 0.6])


def answers(arguments):
    """The methods that need a number for every draw and every row or group, with their default draws."""
    table = {}
    for rows in arguments.rows:
        questions = {
            "independent": {"loo": methodcaller("loo"), "impute": methodcaller("impute")},
            "frailty": {
                "as many new rows": partial(new_rows, rows),
                "group_effects": methodcaller("group_effects"),
            },
        }
        for kind, own in questions.items():
            with tempfile.TemporaryDirectory() as folder:
                apart(saved_fit, kind, rows, path := os.path.join(folder, "fit.nc"))
                for name, question in own.items():
                    table[kind, name, rows] = apart(measure_answer, path, question)
                    print(kind, name, rows, table[kind, name, rows], file=sys.stderr)
    return pd.DataFrame(table).T.sort_index()


def start(arguments):
    code = "import probit_ic as pic; data = pic.datasets.load('cosmesis'); "
    code += "pic.ProbitModel('Interval(left, right) ~ treatment', data).fit()"
    seconds = {}
    with tempfile.TemporaryDirectory() as cache:
        for run in ("first run ever", "later run"):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
            )
            seconds[run] = time.perf_counter() - began
    return pd.Series(seconds)


if __name__ == "__main__":
    measures = {function.__name__: function for function in (growth, million, cores, answers, start)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measure", choices=list(measures))
    parser.add_argument("--models", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--rows", nargs="+", type=int, default=[1000, 10_000, 100_000])
    chosen = parser.parse_args()
    print(measures[chosen.measure](chosen).round(2).to_string())
