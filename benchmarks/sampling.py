"""Effective draws per CPU second, beside nutpie, NumPyro and the published sampler, on one posterior.

    make .venv-peers
    python benchmarks/sampling.py --rows 500 5000

The figure is the smallest bulk ESS over the coefficients, any sigma or correlations, and each survival
curve at three times. Warm-up counts and compilation does not. Our time includes the search for the mode, which
the peers are given. No sampler is charged for diagnostics, but for the second line, which is our whole `fit()`.
Our runs are short, and a shared host changes its pace. So ours are repeated before and after each peer's, for
a second or once, and the first line is their mean. `in the tail` is our ratio by tail ESS, and the
last column is that by the smaller of the two.
"""

import argparse
import copy
import os
import pickle
import subprocess
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from itertools import count, product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import probit_ic as pic
from probit_ic.margins.coordinates import positive_coordinates
from probit_ic.numerics.elementary import softplus_inverse
from probit_ic.samplers.chains import new_chains, run_chains
from probit_ic.samplers.mixing import mixing

PEERS = os.environ.get("PROBIT_IC_PEERS", ".venv-peers/bin/python")
LINKS = {"hazards": pic.HazardsModel, "odds": pic.OddsModel}


def under_link(model, kind, rows):
    """The probit design's data, with a model of another link."""
    simulation = DESIGNS[kind](rows)
    return replace(simulation, model=partial(model, *simulation.model.args, **simulation.model.keywords))


DESIGNS = {
    "independent": lambda rows: pic.simulate.independent(rows, random_seed=0),
    "frailty": lambda rows: pic.simulate.clustered(rows // 4, random_seed=0),
    **{
        f"{kind}-{link}": partial(under_link, model, kind)
        for link, model in LINKS.items()
        for kind in ("independent", "frailty")
    },
    "unstructured": lambda rows: pic.simulate.multivariate(
        round(rows / 3), correlation=[[1, 0.3, 0.6], [0.3, 1, 0], [0.6, 0, 1]], random_seed=0
    ),
}


def monitored(simulation, model, parameters):
    """The quantities whose effective size is measured, by draw."""
    curve, size = simulation.survival, len(parameters["beta"])
    survival = model._engine.survival(
        parameters, model._engine.design.new_rows(curve), curve[["time"]].to_numpy()
    )
    parts = [survival, *(parameters[name] for name in ("beta", "sigma", "rho") if name in parameters)]
    return np.hstack([part.reshape(size, -1) for part in parts])


def as_problem(kind, model, sampler, leaning):
    """The posterior as plain arrays: each latent end is a matrix times the natural vector."""
    margins, size, coordinates = model._engine.margins, model._engine.margins.size, sampler.data.coordinates
    group = getattr(model._engine.structure, "group", np.zeros(len(model._engine.design), int))
    fitted = margins.order(group)
    lower, upper = (end[:, fitted].T for end in margins.intervals(margins.parameters(np.eye(size))))
    block = {"no_lower": np.isinf(lower[:, 0]), "no_upper": np.isinf(upper[:, 0])}
    block |= {"lower": np.where(np.isinf(lower), 0, lower), "upper": np.where(np.isinf(upper), 0, upper)}
    if kind == "unstructured":
        outcome = margins.design.outcome_codes[fitted]
        blocks = [{name: part[outcome == j] for name, part in block.items()} for j in np.unique(outcome)]
    else:
        order = np.argsort(1 * block["no_upper"] - block["no_lower"], kind="stable")
        block |= {"group": group[fitted]} if kind == "frailty" else {}
        counts = (int(block["no_lower"].sum()), int((~block["no_lower"] & ~block["no_upper"]).sum()))
        blocks = [{**{name: part[order] for name, part in block.items()}, "counts": counts}]
    is_gamma = np.isin(np.arange(size), positive_coordinates(coordinates.starts)) * 1.0
    sums = is_gamma * (
        np.searchsorted(coordinates.starts, np.arange(size), "right") - 1
        == np.c_[: coordinates.starts.size - 1]
    )
    prior = coordinates.prior
    rates = np.pad(prior.rates, (0, size - prior.rates.size))
    unanchor, start = np.eye(size), sampler.mode.copy()
    unanchor[coordinates.starts[:-1]] -= sums * coordinates.anchor
    unit, gamma = coordinates.unit.copy(), positive_coordinates(coordinates.starts)
    if not leaning:  # plain softplus coordinates, in the units that suit them
        near = np.random.default_rng(0).multivariate_normal(sampler.mode, sampler.covariance, 1000)
        unit[gamma] = 0.8 * sampler.natural(near)[:, gamma].std(0)
        start[gamma] = softplus_inverse(sampler.natural(sampler.mode[None])[0, gamma] / unit[gamma])
    if kind == "frailty":
        start[-1] = np.log(sampler.parameters(sampler.mode[None])["sigma"][0] / margins.link.sd)
    return {
        "kind": kind,
        "link": margins.link.name,
        "error_sd": margins.link.sd,
        "blocks": blocks,
        "start": start,
        "latent": sampler.latent,
        "unit": unit,
        "shear": coordinates.shear if leaning else None,
        "is_gamma": is_gamma,
        "gamma_sums": sums * (rates == 0),
        "rates": rates,
        "unanchor": unanchor,
        "intercepts": coordinates.starts[:-1],
        "intercept": coordinates.prior.intercept,
        "eta": coordinates.prior.eta,
        "sigma_mean": model.priors["sigma"].mean if kind == "frailty" else None,
        "students": list(zip(prior.edges, prior.edges[1:], prior.spread, prior.powers, strict=False)),
    }


def peer_runs(kind, model, chains, draws):
    """Each peer's name, CPU seconds and parameters, as soon as they are known."""
    sampler, size = model._engine.sampler("auto"), model._engine.margins.size
    sampler = getattr(sampler, "pilot", sampler)
    for peer, leaning in product(("nutpie", "numpyro"), (False, True)):
        with tempfile.TemporaryDirectory() as folder:
            path, problem = Path(folder, "exchange"), as_problem(kind, model, sampler, leaning)
            path.write_bytes(pickle.dumps((problem, chains, draws)))
            subprocess.run([PEERS, Path(__file__).with_name("peer_models.py"), peer, path], check=True)
            results = pickle.loads(path.read_bytes())
        coordinates = sampler.data.coordinates._replace(
            unit=problem["unit"], shear=sampler.data.coordinates.shear * leaning
        )
        reader = copy.copy(sampler)
        reader.data = sampler.data._replace(coordinates=coordinates)
        for name, seconds, theta in results:
            name, theta = name + ", leaning" * leaning, np.reshape(theta, (chains * draws, -1))
            if kind == "frailty":
                loads = np.exp(theta[:, size:])
                margins = model._engine.margins.parameters(reader.natural(theta, np.hypot(1, loads)))
                yield name, seconds, model._engine.structure.describe(margins, model._engine.link.sd * loads)
            else:
                yield name, seconds, reader.parameters(theta)


def timed_chains(model, name, chains, draws, seed=0):
    """The CPU seconds from a model to its parameters' draws, those draws, the sampler and its run."""
    began = time.process_time()
    sampler = model._engine.sampler(name)
    run = run_chains(sampler, new_chains(np.random.SeedSequence(seed), chains, sampler.tune), draws, cores=1)
    parameters = sampler.parameters(run.values.reshape(chains * draws, -1))
    return time.process_time() - began, parameters, sampler, run


def compare(kind, rows, chains, draws):
    simulation = DESIGNS[kind](rows)
    model = simulation.model()
    model.fit(10, chains=1, progressbar=False)  # loads or compiles the kernels
    runs, seeds = [], count(1)

    def our_turn():
        until = time.process_time() + 1
        while time.process_time() < until:
            runs.append(("probit_ic", *timed_chains(model, "auto", chains, draws, next(seeds))[:2]))

    our_turn()
    began = time.process_time()
    fit = model.fit(draws, chains=chains, random_seed=0, cores=1, progressbar=False)
    runs.append(("with its checks", time.process_time() - began, fit._fitted.draws))
    for run in peer_runs(kind.partition("-")[0], model, chains, draws):
        runs.append(run)
        our_turn()
    if rows <= 1000 and "-" not in kind:  # beyond that it does not converge in any reasonable time
        model.fit(10, 10, sampler="published", progressbar=False)
        runs.append(("published sampler", *timed_chains(model, "published", chains, 20 * draws)[:2]))
    ours, table = monitored(simulation, model, fit._fitted.draws), []
    for name, seconds, parameters in runs:
        values = monitored(simulation, model, parameters)
        ess, tail = mixing(dict(enumerate(values.T)), chains)[["ess_bulk", "ess_tail"]].min()
        shift = np.max(abs(values.mean(0) - ours.mean(0)) / ours.std(0))
        table.append(
            {"sampler": name, "CPU s": seconds, "ESS": ess, "tail": tail, "largest shift (sd)": shift}
        )
    table = pd.DataFrame(table).groupby("sampler", sort=False).mean()
    table["ESS/s"] = table["ESS"] / table["CPU s"]
    table["our ratio"] = table["ESS/s"].iloc[0] / table["ESS/s"]
    table["in the tail"] = (table["tail"] / table["CPU s"]).iloc[0] / (table["tail"] / table["CPU s"])
    smaller = table[["ESS", "tail"]].min(axis=1) / table["CPU s"]
    table["by the smaller"] = smaller.iloc[0] / smaller
    print(f"\n{kind}, {rows} rows\n{table.round(2).to_string()}")

    sampler, (chain, *_) = fit._running
    began = time.process_time()
    passes = sampler.sample(chain.state, chain.rng, 300).stats["n_steps"].sum()
    each, cost = (
        (time.process_time() - began) / passes / rows,
        fit._fitted.stats["n_steps"].sum() / table["ESS"].iloc[0],
    )
    print(
        f"{cost:.1f} passes for an effective draw after warm-up; {each * 1e9:.0f} ns a row for a pass",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--models", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--rows", nargs="+", type=int, default=[500])
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args()
    if not Path(PEERS).exists():
        parser.error(
            f"{PEERS} does not exist. Run `make .venv-peers`, or set PROBIT_IC_PEERS to the peers' Python."
        )
    warnings.simplefilter("ignore", pic.ConvergenceWarning)
    for rows in arguments.rows:
        for kind in arguments.models:
            compare(kind, rows, arguments.chains, arguments.draws)
