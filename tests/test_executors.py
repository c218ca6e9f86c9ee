"""Chains, bootstraps and studies give the same results wherever they run, and survive what goes wrong."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import probit_ic as pic

DESIGN = partial(pic.simulate.independent, 100)
ONE_CORE = {"cores": 1, "progressbar": False}


def by_likelihood(simulation, random_seed):
    return simulation.model(baseline=pic.Spline(1)).fit_mle()


def dying_once(marker, simulation, random_seed):
    """Kills its own worker process, the first time that any worker has made three fits."""
    with open(marker, "a") as file:
        file.write("x")
    if Path(marker).stat().st_size == 4:
        os._exit(1)
    return by_likelihood(simulation, random_seed)


@pytest.fixture(scope="module")
def executor():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client.get_executor(pure=False)


def test_a_dask_cluster_gives_the_results_of_one_core(executor, tmp_path):
    away, model = (
        {"executor": executor, "progressbar": False},
        DESIGN(random_seed=0).model(baseline=pic.Spline(1)),
    )
    here = pic.simulate.study(DESIGN, 8, fit=by_likelihood, **ONE_CORE)
    there = pic.simulate.study(DESIGN, 8, fit=partial(dying_once, tmp_path / "fits"), **away)
    assert (tmp_path / "fits").stat().st_size > 8, "no worker died"
    pd.testing.assert_frame_equal(here.estimates, there.estimates)
    assert model.fit(random_seed=1, **ONE_CORE).posterior.equals(model.fit(random_seed=1, **away).posterior)
    here, there = (
        model.fit_mle("bootstrap", replicates=10, random_seed=1, **where) for where in (ONE_CORE, away)
    )
    pd.testing.assert_frame_equal(here.summary(), there.summary())


def start(code):
    paths = os.pathsep.join([str(Path(pic.__file__).parent.parent), str(Path(__file__).parent)])
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.Popen(
        command, env=os.environ | {"PYTHONPATH": paths}, stdout=subprocess.PIPE, text=True
    )


def test_a_killed_study_resumes_with_the_same_results(tmp_path):
    path = tmp_path / "study.jsonl"
    call = f"pic.simulate.study(DESIGN, 5000, fit=by_likelihood, path={str(path)!r}, **ONE_CORE)"
    with start(f"from test_executors import *; {call}") as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 3):
            time.sleep(0.01)
        process.kill()
    count = path.read_text().count("\n") + 3
    resumed, whole = (
        pic.simulate.study(DESIGN, count, fit=by_likelihood, path=own, **ONE_CORE) for own in (path, None)
    )
    pd.testing.assert_frame_equal(resumed.estimates, whole.estimates)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_an_interrupt_keeps_the_draws():
    code = """
        import signal
        import probit_ic as pic
        from probit_ic.samplers import chains

        def advance(sampler, chain, steps, real=chains.advance):
            if chain.tune == 0:
                print("drawing", flush=True)
            return real(sampler, chain, steps)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        chains.advance = advance
        model = pic.simulate.independent(2000, random_seed=0).model()
        print(model.fit(1_000_000, tune=5, chains=2, progressbar=False).posterior.sizes["draw"])
    """
    with start(code) as process:
        assert process.stdout.readline().startswith("drawing")
        process.send_signal(signal.SIGINT)
        kept = int(process.communicate()[0].split()[-1])
    assert 0 < kept < 1_000_000 and process.returncode == 0
