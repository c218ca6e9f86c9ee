"""The time of Turnbull's estimate, of what is built on it, and of the checks of a fit.

    python benchmarks/curves.py turnbull --rows 1000 10000 100000
    python benchmarks/curves.py paper --rows 10000 100000

The data are those of `pic.simulate.independent`, in which every row has visits of its own. Each figure is the
least of the runs that fit in two seconds, after a small run that loads the kernels.
"""

import argparse
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import timeit

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

import probit_ic as pic

FORMULA = "Interval(left, right) ~ x2"
FOLDER = TemporaryDirectory()


def questions(part, rows):
    simulation = pic.simulate.independent(rows, random_seed=0)
    data = simulation.data
    if part == "turnbull":
        return {"turnbull": lambda: pic.turnbull(data["left"], data["right"])}
    fit = simulation.model().fit_mle()
    return {
        "fit_mle": lambda: simulation.model().fit_mle(),
        "check_proportional": fit.check_proportional,
        "check_residuals": fit.check_residuals,
        "logrank": lambda: pic.logrank(FORMULA, data),
        "nonparametric, table": lambda: pic.nonparametric(FORMULA, data).table(),
        "nonparametric, median": lambda: pic.nonparametric(FORMULA, data).median(),
        "fit": lambda: simulation.model().fit(progressbar=False),
        "report": lambda: fit.report(Path(FOLDER.name, "report.html")),
    }


def seconds(question):
    runs = []
    while sum(runs) < 2:
        runs.append(timeit(question, number=1))
    return min(runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["turnbull", "paper"])
    parser.add_argument("--rows", type=int, nargs="+", default=[1000, 10_000])
    options = parser.parse_args()
    for question in questions(options.part, 200).values():
        question()
    table = {
        rows: {name: seconds(question) for name, question in questions(options.part, rows).items()}
        for rows in options.rows
    }
    print(pd.DataFrame(table).rename_axis(columns="seconds, by rows").round(4))


if __name__ == "__main__":
    main()
