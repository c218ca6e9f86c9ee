"""Wu's (2016) studies of the tests of cluster effects.

    python studies/clusters.py [global] [published] [local]

`global` and `local` test 50 clusters of 4, with an effect in all or in none (tables 3.4 and 3.5), from one
chain of 2,000 draws each. `published` is `global` on the same data under the thesis's priors. Each part takes
about two CPU minutes, and writes studies/results/clusters_PART.csv.
"""

import argparse
import os
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

import probit_ic as pic


def evidence(simulation, random_seed, priors=None):
    model = simulation.model(priors=priors)
    fit = model.fit(2000, chains=1, random_seed=random_seed, cores=1, progressbar=False)
    test = fit.cluster_test(draws=1000)
    values = {"log_bayes_factor": test.log_bayes_factor, "null": test.probability_null}
    return pd.DataFrame({"estimate": values, "se": {"log_bayes_factor": test.log_bayes_factor_mcse}})


def tests(scope, priors, options):
    rows = {}
    for seed, (effects, inclusion) in enumerate({"all": 1, "none": 0}.items()):
        design = partial(pic.simulate.spike_and_slab, inclusion=inclusion, scope=scope)
        fit, name = partial(evidence, priors=priors), f"{priors or scope}_{effects}"
        path = options.journal and options.journal / f"{name}.jsonl"
        study = pic.simulate.study(design, options.replicates, fit=fit, random_seed=seed, path=path, cores=1)
        found = study.estimates.set_index("name")
        factor = found.loc["log_bayes_factor"]
        rows[effects] = {
            "data_sets": len(factor),
            "probability_null_under_0.05": (found.loc["null", "estimate"] < 0.05).sum(),
            "factor_over_100": (factor["estimate"] > 4.60517).sum(),
            "factor_under_1": (factor["estimate"] < 0).sum(),
            "median_log_factor": factor["estimate"].median(),
            "largest_mcse": factor["se"].max(),
        }
    return pd.DataFrame(rows).T.rename_axis("effects")


def main():
    parts = {"global": ("global", None), "published": ("global", "published"), "local": ("local", None)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--journal", type=Path, help="a folder that keeps each result; run again to resume")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    options.output.mkdir(exist_ok=True)
    for part in options.parts or parts:
        table = tests(*parts[part], options).round(4)
        command = f"# python studies/clusters.py {part} --replicates {options.replicates}\n"
        (options.output / f"clusters_{part}.csv").write_text(command + table.to_csv())
        print(table.to_string(), flush=True)


if __name__ == "__main__":
    main()
