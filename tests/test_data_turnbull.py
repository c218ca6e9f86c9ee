"""Turnbull's estimate against icenReg, and against the conditions for a maximum computed plainly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression, minimize

import probit_ic as pic

pytestmark = pytest.mark.filterwarnings("error::probit_ic.ConvergenceWarning")


def test_matches_icenreg(validation):
    data = pd.read_csv(validation / "data" / "cosmesis.csv")
    reference = pd.read_csv(validation / "reference" / "turnbull.csv")
    estimate = pic.turnbull(data.left, data.right)
    np.testing.assert_allclose(estimate.table, reference[["lower", "upper", "mass"]], atol=1e-6)
    assert estimate.loglik == pytest.approx(reference.loglik[0], abs=1e-6)


def holds(left, right, times):
    left, right = left[:, None], right[:, None]
    return ((left < times) & (times <= right)) | ((left == right) & (left == times))


ROW = st.tuples(st.integers(0, 8), st.sampled_from([0, 1, 2, 5, np.inf])).filter(any)


@settings(max_examples=150)
@given(st.lists(ROW, min_size=1, max_size=25))
def test_no_shift_of_mass_raises_the_likelihood(rows):
    left, right = np.cumsum(rows, axis=1, dtype=float).T
    estimate = pic.turnbull(left, right)
    chance = holds(left, right, estimate.table.upper.to_numpy()) @ estimate.table.mass.to_numpy()
    assert estimate.table.mass.sum() == pytest.approx(1)
    assert np.log(chance).sum() == pytest.approx(estimate.loglik, abs=1e-9)
    assert ((1 / chance) @ holds(left, right, np.arange(0.5, 15, 0.5))).max() <= len(rows) * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_delayed_entry_against_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 4, 60).astype(float)
    left = entry + rng.integers(0, 4, 60)
    right = left + rng.choice([1, 2, 3, np.inf], 60)
    right[:10] = left[:10] = left[:10] + 1

    def loglik(times, mass):
        return np.log(holds(left, right, times) @ mass / ((entry[:, None] < times) @ mass)).sum()

    grid = np.arange(0.5, 11, 0.5)
    best = -minimize(lambda z: -loglik(grid, np.exp(z)), np.zeros(len(grid))).fun
    estimate = pic.turnbull(left, right, entry)
    assert loglik(*estimate.table[["upper", "mass"]].to_numpy().T) == pytest.approx(estimate.loglik)
    assert best - 1e-8 <= estimate.loglik <= best + 1e-2


def test_many_current_status_rows_give_the_isotonic_regression():
    rng = np.random.default_rng(0)
    seen = np.sort(rng.uniform(0, 2, 50_000))
    happened = rng.weibull(1.5, len(seen)) < seen
    estimate = pic.turnbull(np.where(happened, 0, seen), np.where(happened, seen, np.inf))
    np.testing.assert_allclose(1 - estimate.survival(seen), isotonic_regression(happened).x, atol=1e-7)


def test_edges():
    assert pic.turnbull([3, 5], [None, None]).survival(100) == 1
    assert list(pic.turnbull(pd.to_timedelta(["1D"]), pd.to_timedelta(["2D"])).survival([1, 2])) == [1, 0]
    for left, right in [([], []), ([1], [2, 3]), ("left", "right"), ([2], [1])]:
        with pytest.raises(pic.DataError):
            pic.turnbull(left, right)
