"""Wu's (2016) studies of cluster tests, informative sizes and the Dirichlet process frailty.

    python studies/clusters.py [global] [published] [local] [size] [dirichlet]

`global` and `local` test 50 clusters of 4, with an effect in all or in none (tables 3.4 and 3.5), from one
chain of 2,000 draws each. `published` is `global` on the same data under the thesis's priors. `size` is the
first case of table 4.1, and `dirichlet` the two-humped design, both by the default fit. Each part takes about
three CPU minutes, and writes studies/results/clusters_PART.csv.
"""

import argparse
import os
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

import probit_ic as pic

# Table 4.1, first case: the mean of the estimates, and the coverage.
PUBLISHED = {
    "beta[x1]": (0.9977, 0.94),
    "beta[x2]": (0.9742, 0.96),
    "size_beta[w1]": (0.5155, 0.91),
    "size_beta[w2]": (0.5420, 0.92),
    "threshold[1|2]": (-2.1610, 0.92),
    "threshold[2|3]": (-0.5342, 0.91),
    "threshold[3|4]": (1.0533, 0.92),
    "sigma_u": (1.0559, 0.96),
    "sigma_v": (1.0476, 0.94),
}


def evidence(simulation, random_seed, priors=None):
    model = simulation.model(priors=priors)
    fit = model.fit(2000, chains=1, random_seed=random_seed, cores=1, progressbar=False)
    test = fit.cluster_test(draws=1000)
    values = {"log_bayes_factor": test.log_bayes_factor, "null": test.probability_null}
    return pd.DataFrame({"estimate": values, "se": {"log_bayes_factor": test.log_bayes_factor_mcse}})


def tests(scope, priors, run):
    rows = {}
    for seed, (effects, inclusion) in enumerate({"all": 1, "none": 0}.items()):
        design = partial(pic.simulate.spike_and_slab, inclusion=inclusion, scope=scope)
        fit, name = partial(evidence, priors=priors), f"{priors or scope}_{effects}"
        found = run(design, name, fit=fit, random_seed=seed).estimates.set_index("name")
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


def recovery(design, name, run):
    study = run(design, name)
    table = study.summary().filter(regex="^(?!.*_mcse|power)").rename_axis("name")
    table["not_converged"] = (~study.estimates.groupby("replicate")["converged"].all()).sum()
    if name == "size":
        table[["published_mean", "published_coverage"]] = pd.DataFrame(PUBLISHED).T
        table.loc["sign", "right_sign"] = (study.estimates.query("name == 'sign'")["estimate"] > 0).sum()
    return table


def main():
    parts = {
        "global": (partial(tests, "global", None), 100),
        "published": (partial(tests, "global", "published"), 100),
        "local": (partial(tests, "local", None), 100),
        "size": (partial(recovery, pic.simulate.informative_size, "size"), 100),
        "dirichlet": (partial(recovery, pic.simulate.two_humps, "dirichlet"), 20),
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--replicates", type=int, help="by default 100, and 20 for dirichlet")
    parser.add_argument("--journal", type=Path, help="a folder that keeps each result; run again to resume")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    options.output.mkdir(exist_ok=True)
    for part in options.parts or parts:
        replicates = options.replicates or parts[part][1]

        def run(design, name, replicates=replicates, **keywords):
            path = options.journal and options.journal / f"{name}.jsonl"
            return pic.simulate.study(design, replicates, path=path, cores=1, **keywords)

        table = parts[part][0](run).round(4)
        command = f"# python studies/clusters.py {part} --replicates {replicates}\n"
        (options.output / f"clusters_{part}.csv").write_text(command + table.to_csv())
        print(table.to_string(), flush=True)


if __name__ == "__main__":
    main()
