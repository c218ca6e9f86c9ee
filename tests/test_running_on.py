"""Chains that have nearly converged run on, and are thinned."""

import numpy as np
import pytest

import probit_ic as pic
from probit_ic.samplers.chains import Draws, Sampler


class Sluggish(Sampler):
    """Standard normal draws with this autocorrelation. It is interrupted when a chain passes `stop` steps."""

    tune = 0

    def __init__(self, rho, stop=np.inf):
        self.rho = rho
        self.stop = stop
        self.stride = 200

    def start(self, rng, tune):
        return {"at": rng.normal(size=2), "steps": 0}

    def sample(self, state, rng, steps):
        state["steps"] += steps
        if state["steps"] > self.stop:
            raise KeyboardInterrupt
        values = rng.normal(0, np.sqrt(1 - self.rho**2), (steps, 2))
        for row in values:
            row += self.rho * state["at"]
            state["at"] = row
        return Draws(values, {"step": state["steps"] - steps + np.arange(steps)})

    def parameters(self, values):
        return {"intercept": values[:, 0], "beta": values[:, 1:]}


def sampled(sampler, draws=1000):
    rng = np.random.default_rng(0)
    priors = {"beta": pic.Normal(0, 1), "intercept": pic.Normal(0, 1)}
    model = pic.CategoricalModel(
        "y ~ x", {"y": rng.integers(2, size=50), "x": rng.normal(size=50)}, priors=priors
    )
    model._engine.sampler = lambda name: sampler
    return model.fit(draws, cores=1, random_seed=0, progressbar=False)


def steps_of(fit):
    return fit.sample_stats["step"].to_numpy()[0]


def test_chains_that_have_converged_stop():
    np.testing.assert_array_equal(steps_of(sampled(Sluggish(0.3))), np.arange(1000))


def test_slow_chains_run_on_and_keep_their_size(tmp_path):
    fit = sampled(Sluggish(0.86))  # 4,000 such draws are worth 300
    step = steps_of(fit)[1]
    assert step in (2, 4) and fit.diagnose().ok and f"one in {step}" in str(fit)
    np.testing.assert_array_equal(steps_of(fit), step * np.arange(1000))
    np.testing.assert_array_equal(steps_of(fit.extend(500, progressbar=False)), step * np.arange(1500))
    fit.save(tmp_path / "fit.nc")
    assert str(pic.load(tmp_path / "fit.nc")) == str(fit)


@pytest.mark.parametrize("rho, draws", [(0.999, 1000), (0.86, 900)], ids=["hopeless", "asked to be short"])
def test_other_chains_only_warn(rho, draws):
    with pytest.warns(pic.ConvergenceWarning, match="extend"):
        fit = sampled(Sluggish(rho), draws)
    np.testing.assert_array_equal(steps_of(fit), np.arange(draws))


@pytest.mark.parametrize("stop, kept", [(1000, 1000), (1300, 1200)])
def test_an_interrupt_while_running_on_loses_nothing(stop, kept):
    with pytest.warns(UserWarning):
        fit = sampled(Sluggish(0.86, stop))
    np.testing.assert_array_equal(steps_of(fit), np.arange(kept))
