"""The likelihoods of competing risks and of illness and death, written out row by row."""

import numpy as np
from scipy import integrate, special

from probit_ic.margins.spline import Basis


class Hazard:
    """One transition of a model, at the first draw of `parameters`."""

    def __init__(self, model, parameters, k):
        self.basis = Basis(list(model.baseline.values())[k])
        gamma = parameters["gamma"][0, k, : self.basis.size]
        self.coefficients = np.r_[parameters["intercept"][0, k], gamma][None]
        terms = model._engine.coords["term"]
        self.beta = np.nan_to_num(parameters["beta"][0, k])
        self.centre = np.average(model.data[terms], axis=0, weights=model._engine.design.counts)
        self.terms = terms

    def ratio(self, row):
        return np.exp((row[self.terms].to_numpy(float) - self.centre) @ self.beta)

    def cumulative(self, times):
        return np.exp(self.basis.curve(self.coefficients, np.asarray(times, float))[0])

    def rate(self, times):
        return self.cumulative(times) * self.basis.curve(self.coefficients, np.atleast_1d(times), True)[0]


def integral(function, left, right, hazards):
    """Of a function whose last axis is time: Gauss's rule on many short stretches of log time, between knots."""
    knots = np.concatenate(
        [[*h.basis.spline.knots, *h.basis.spline.boundary, h.basis.lower, h.basis.upper] for h in hazards]
    )
    start = np.log(left) if left else np.log(right) - 300
    graded = np.log(right) - (np.log(right) - start) * np.linspace(0, 1, 60) ** (1 if left else 3)
    edges = np.unique(np.r_[graded, np.log(knots[(knots > left) & (knots < right)])])
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(edges)[:, None] / 2
    times = np.exp(edges[:-1, None] + half * (1 + nodes)).ravel()
    return function(times) @ (times * (half * weights).ravel())


def row_likelihood(model, hazards, row, frailties):
    """The chance of what was seen, and of staying until entry, for each of a column of `frailties`."""
    ratios = [frailties * hazard.ratio(row) for hazard in hazards]
    exits = range(2 if "end" in row else len(hazards))

    def stays(t):
        return np.exp(-sum(ratios[k] * hazards[k].cumulative(t) for k in exits))

    def rate(k, t):
        return ratios[k] * hazards[k].rate(t)

    entered = stays(row.get("entry", 0.0))[:, 0]
    left = max(row["left"], row.get("entry", 0.0))
    if "end" in row:
        end = row["end"]

        def onset(t):
            lives = np.exp(-ratios[2] * (hazards[2].cumulative(end) - hazards[2].cumulative(t)))
            return stays(t) * rate(0, t) * lives * rate(2, end) ** row["died"]

        if left == row["right"]:
            return onset(left)[:, 0], entered
        ill = integral(onset, left, min(row["right"], end), hazards) if left < end else 0
        return ill + np.isinf(row["right"]) * (stays(end) * rate(1, end) ** row["died"])[:, 0], entered
    if np.isinf(row["right"]):
        return stays(left)[:, 0], entered
    causes = [k for k, name in enumerate(model.baseline) if name == row["cause"]] or exits

    def density(t):
        return stays(t) * sum(rate(k, t) for k in causes)

    return density(left)[:, 0] if left == row["right"] else integral(
        density, left, row["right"], hazards
    ), entered


def log_likelihoods(model, parameters):
    """By row; or with a frailty, by `centre`."""
    hazards = [Hazard(model, parameters, k) for k in range(len(model.baseline))]
    frail = "sigma" in parameters
    grid = np.linspace(-12, 8, 134)
    frailties = np.exp(parameters["sigma"][0] * grid)[:, None] if frail else np.ones((1, 1))
    with np.errstate(divide="ignore"):
        logs = np.log([row_likelihood(model, hazards, row, frailties) for _, row in model.data.iterrows()])
    if not frail:
        return logs[:, 0, 0] - logs[:, 1, 0]
    if model._engine.keywords["dependence"].entry_by == "row":
        with np.errstate(invalid="ignore"):
            logs[:, 0] = np.nan_to_num(logs[:, 0] - logs[:, 1], nan=-np.inf, neginf=-np.inf)
        logs[:, 1] = 0
    logs *= model._engine.design.counts[:, None, None]
    centre = model.data["centre"].to_numpy()
    groups = special.logsumexp(
        [logs[centre == each].sum(0) - grid**2 / 2 for each in np.unique(centre)], axis=-1
    )
    return groups[:, 0] - groups[:, 1]


def illness_probabilities(model, parameters, row, since, until, frailty=1.0):
    """Well, ill and ever ill at `until` for someone well at `since`; and alive, for someone ill then."""
    hazards = [Hazard(model, parameters, k) for k in range(3)]
    ratios = [frailty * hazard.ratio(row) for hazard in hazards]

    def slopes(u, state):
        a, b, c = (np.exp(u) * r * h.rate(np.exp(u))[0] for r, h in zip(ratios, hazards, strict=True))
        return [-(a + b) * state[0], a * state[0] - c * state[1], a * state[0], -c * state[3]]

    span = np.log([since or 1e-30, until])
    return integrate.solve_ivp(slopes, span, [1, 0, 0, 1], rtol=1e-8, atol=1e-12, max_step=2).y[:, -1]
