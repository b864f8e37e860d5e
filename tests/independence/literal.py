"""The papers' formulas as printed, with loops. Equation numbers are those of the 2011 paper."""

import numpy as np
import pandas as pd
from scipy import linalg, stats

from sktscausal import OrderedPolicyScore


def sample(n=60, n_levels=3, seed=0):
    """Return X, y and outcomes for ``horizons=[0], response="level"``."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 2)), pd.RangeIndex(n, name="period"), ["a", "b"])
    edges = [0.0] if n_levels == 2 else [-0.6, 0.6]
    y = pd.Series(np.digitize(0.6 * X["a"] + rng.normal(size=n), edges) - (n_levels == 3), X.index)
    return X, y, (0.7 * y + X["b"] + rng.normal(size=n) + 2).rename("outcome")


class Score:
    """An ordered probit's p, u and G = ∂p/∂θ', for the levels other than 0, by differences."""

    def __init__(self, X, y):
        fit = OrderedPolicyScore().fit(X, y)
        theta, self.X = np.append(fit.coef_, fit.thresholds_), X.to_numpy()
        self.kept = fit.levels_ != 0
        self.all_p = self.probabilities(theta)
        steps = 1e-5 * np.eye(len(theta))
        slopes = [self.probabilities(theta + s) - self.probabilities(theta - s) for s in steps]
        self.all_G = np.stack(slopes, axis=2) / 2e-5
        self.p, self.G = self.all_p[:, self.kept], self.all_G[:, self.kept]
        self.chosen = y.to_numpy()[:, None] == fit.levels_
        self.u = self.chosen[:, self.kept] - self.p
        self.h = [np.diag(p) - np.outer(p, p) for p in self.p]
        self.covariance = fit.covariance_

    def probabilities(self, theta):
        slopes, thresholds = np.split(theta, [self.X.shape[1]])
        edges = np.concatenate([[-np.inf], thresholds, [np.inf]])
        return np.diff(stats.norm.cdf(edges - (self.X @ slopes)[:, None]), axis=1)

    def information(self):
        return sum(G.T @ np.diag(1 / p) @ G for G, p in zip(self.all_G, self.all_p, strict=True))


def indicator(U, v):
    return (v >= U).all(axis=1)


def process(phi, U, marks, v, center=False):
    values = np.asarray(phi(U, v)) + 0.0
    values = values - values.mean(axis=0) if center else values
    times = np.matmul if values.ndim == 3 else np.multiply  # appendix A: φ may be a matrix
    return sum(times(values[t], marks[t]) for t in range(len(U))) / np.sqrt(len(U))


def statistic(norm, phi, U, marks, center=False):
    """Equation 10, or the supremum over the same points."""
    squares = [np.sum(np.abs(process(phi, U, marks, v, center)) ** 2) for v in U]
    return np.mean(squares) if norm == "vm" else np.sqrt(np.max(squares))


def khmaladze(score, scan, cutoff, standardized, rescale=False):
    """The bracket of equation 19, with C of equation 31; times h^(-1/2) if ``standardized``."""
    n = len(scan)
    l_bar = [np.linalg.inv(h) @ G for h, G in zip(score.h, score.G, strict=True)]
    marks = np.zeros_like(score.u)
    for s in np.flatnonzero([np.mean(scan <= value) <= cutoff for value in scan]):
        above = np.flatnonzero(scan > scan[s])
        C = sum(l_bar[t].T @ score.h[t] @ l_bar[t] for t in above) / n
        A = sum(score.G[s] @ np.linalg.solve(C, l_bar[t].T @ score.u[t]) for t in above) / n
        root = linalg.sqrtm(score.h[s])
        residual = np.linalg.solve(root, score.u[s] - A)
        if rescale:
            design = np.linalg.solve(root, score.G[s])
            variance = np.eye(len(root)) + design @ np.linalg.solve(n * C, design.T)
            residual = np.linalg.solve(linalg.sqrtm(variance), residual)
        marks[s] = residual if standardized else root @ residual
    return marks


def rosenblatt(U, bandwidth, kernel=lambda x: np.exp(-x @ x / 2), new=None):
    new = U if new is None else new
    w = np.empty_like(new)
    for t, row in enumerate(new):
        for j in range(U.shape[1]):
            weights = [kernel((row[:j] - other[:j]) / bandwidth(j)) if j else 1.0 for other in U]
            w[t, j] = np.sum(weights * (U[:, j] <= row[j])) / np.sum(weights)
    return w


def cube_integral(w, marks, tops, bottom=0.0):
    """Equation 20: the process is constant on the cells of the grid that the points make."""
    edges = [
        np.array(sorted({bottom, top} | {value for value in column if bottom < value < top}))
        for column, top in zip(w.T, tops, strict=True)
    ]
    total = 0.0
    for cell in np.ndindex(*(len(edge) - 1 for edge in edges)):
        corner = np.array([edge[i] for edge, i in zip(edges, cell, strict=True)])
        volume = np.prod([edge[i + 1] - edge[i] for edge, i in zip(edges, cell, strict=True)])
        total += volume * np.sum((indicator(w, corner) @ marks) ** 2) / len(w)
    return total
