"""Comparisons of a posterior with a reference or with another sampler's."""

import numpy as np


def assert_same_posterior(one, two, var_names="all", errors=4.5):
    """Means and standard deviations agree to within their Monte Carlo errors, and those are small enough to tell."""
    a, b = one.summary(var_names), two.summary(var_names)
    moving = a["sd"] > 0
    a, b = a[moving], b[moving]
    noise = np.sqrt(1 / a[["ess_bulk", "ess_tail"]].min(axis=1) + 1 / b[["ess_bulk", "ess_tail"]].min(axis=1))
    assert noise.max() < 0.05, f"too few effective draws to compare:\n{noise}"
    shift, ratio = (a["mean"] - b["mean"]) / a["sd"], np.log(a["sd"] / b["sd"])
    assert (abs(shift) < errors * noise).all(), f"means differ, in standard errors:\n{shift / noise}"
    assert (abs(ratio) < errors * noise).all(), f"spreads differ, in standard errors:\n{ratio / noise}"
