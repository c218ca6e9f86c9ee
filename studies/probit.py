"""One scenario of each of Wu's and Zhang's tables, with the package's default settings.

    python studies/probit.py                 # all of them, about 15 CPU minutes
    python studies/probit.py wu-2.1

Each writes studies/results/<name>.csv. An interrupted run resumes from build/studies/.
"""

import argparse
from functools import partial
from pathlib import Path

import probit_ic as pic

ROOT = Path(__file__).resolve().parent.parent
SCENARIOS = {
    "wu-2.1": partial(pic.simulate.clustered, 50, beta=(1, 1)),
    "wu-2.2": partial(pic.simulate.clustered, 50, beta=(1, 1), frailty="loggamma"),
    "zhang-2.1": partial(pic.simulate.multivariate, 500, sigma=1),
    "zhang-3.1": partial(
        pic.simulate.multivariate, 500, correlation=[[1, 0.3, 0.6], [0.3, 1, 0], [0.6, 0, 1]]
    ),
    "zhang-4.1": partial(pic.simulate.multivariate, 200, sigma=1, loadings=[1, 1, 2]),
    "zhang-4.1-negative": partial(pic.simulate.multivariate, 200, sigma=1, loadings=[1, -1, 2]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(SCENARIOS))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SCENARIOS):
        parser.error(f"no scenario {unknown.pop()!r}")
    (ROOT / "build/studies").mkdir(parents=True, exist_ok=True)
    for name in arguments.names or SCENARIOS:
        journal = ROOT / f"build/studies/{name}.jsonl"
        study = pic.simulate.study(SCENARIOS[name], arguments.replicates, path=journal, cores=arguments.cores)
        converged = study.estimates.groupby("replicate")["converged"].all().sum()
        study.summary().assign(converged=converged).round(4).to_csv(
            ROOT / f"studies/results/{name}.csv", index_label="name"
        )
        print(name, study, sep="\n")
