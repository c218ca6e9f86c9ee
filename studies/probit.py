"""One scenario of each of Wu's, Zhang's and Baas's tables, with the package's default settings.

    python studies/probit.py                 # all of them, about half an hour of CPU time
    python studies/probit.py wu-2.1

Each writes studies/results/<name>.csv. An interrupted run resumes from build/studies/.
"""

import argparse
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import probit_ic as pic


def unknown_shape(random_seed):
    """Wu's mixture frailty, for the model of appendix B."""
    simulation = pic.simulate.clustered(50, frailty="mixture", random_seed=random_seed)
    return replace(simulation, model=partial(simulation.model, dependence=pic.DirichletFrailty("cluster")))


ROOT = Path(__file__).resolve().parent.parent
SCENARIOS = {
    "wu-2.1": partial(pic.simulate.clustered, 50, beta=(1, 1)),
    "wu-2.2": partial(pic.simulate.clustered, 50, beta=(1, 1), frailty="loggamma"),
    "wu-4.1": pic.simulate.informative_size,
    "wu-B.2": unknown_shape,
    "zhang-2.1": partial(pic.simulate.multivariate, 500, sigma=1),
    "zhang-3.1": partial(
        pic.simulate.multivariate, 500, correlation=[[1, 0.3, 0.6], [0.3, 1, 0], [0.6, 0, 1]]
    ),
    "zhang-4.1": partial(pic.simulate.multivariate, 200, sigma=1, loadings=[1, 1, 2]),
    "zhang-4.1-negative": partial(pic.simulate.multivariate, 200, sigma=1, loadings=[1, -1, 2]),
    **{f"baas-1-{tau:+}": partial(pic.simulate.nested_groups, 100, (None, tau)) for tau in (-0.1, 0, 0.3)},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(SCENARIOS))
    parser.add_argument("--replicates", type=int, help="by default 100, and more for Wu's chapters 2 and 4")
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SCENARIOS):
        parser.error(f"no scenario {unknown.pop()!r}")
    (ROOT / "build/studies").mkdir(parents=True, exist_ok=True)
    for name in arguments.names or SCENARIOS:
        journal = ROOT / f"build/studies/{name}.jsonl"
        replicates = arguments.replicates or {"wu-2.1": 400, "wu-2.2": 400, "wu-4.1": 200}.get(name, 100)
        study = pic.simulate.study(SCENARIOS[name], replicates, path=journal, cores=arguments.cores)
        converged = study.estimates.groupby("replicate")["converged"].all().sum()
        study.summary().assign(converged=converged).round(4).to_csv(
            ROOT / f"studies/results/{name}.csv", index_label="name"
        )
        print(name, study, sep="\n")
