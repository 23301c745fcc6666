"""Parametric factor models of measurements and counts, written here as rivals for item_types.py.

Each takes training and test answers, with NaN where missing, and gives each test person's log-likelihood.
"""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize
from scipy.special import digamma, gammaln, logsumexp


def normal_factors(train: np.ndarray, test: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Each test person's log density under the normal factor model with the pattern `q`, fitted by EM."""
    mean, s = np.nanmean(train, axis=0), pd.DataFrame(train).cov().to_numpy()
    loadings, unique, phi = q * np.sqrt(np.diag(s) / 2)[:, None], np.diag(s) / 2, np.eye(q.shape[1])
    for _ in range(500):
        gain = np.linalg.solve(loadings @ phi @ loadings.T + np.diag(unique), loadings @ phi).T
        cross, phi = s @ gain.T, phi - gain @ loadings @ phi + gain @ s @ gain.T
        for j, own in enumerate(q == 1):
            loadings[j, own] = np.linalg.solve(phi[np.ix_(own, own)], cross[j, own])
        unique = np.diag(s) - (loadings * cross).sum(axis=1)
    implied, logs = loadings @ phi @ loadings.T + np.diag(unique), []
    for gaps, seen in zip(test - mean, ~np.isnan(test), strict=True):
        own = implied[np.ix_(seen, seen)]
        logs.append(np.linalg.slogdet(2 * np.pi * own)[1] + gaps[seen] @ np.linalg.solve(own, gaps[seen]))
    return -np.array(logs) / 2


def lognormal_factors(train: np.ndarray, test: np.ndarray, q: np.ndarray) -> np.ndarray:
    return normal_factors(np.log(train), np.log(test), q) - np.nansum(np.log(test), axis=1)


def negative_binomial_factor(train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """One normal factor, with an intercept, a loading and a dispersion for each item."""
    z = np.linspace(-5, 5, 61)[:, None]
    prior = stats.norm.logpdf(z[:, 0]) - logsumexp(stats.norm.logpdf(z))

    def joint(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        a, b, c = x.reshape(3, -1)
        mean, size = np.exp(a + b * z), np.exp(c)
        fixed = np.nansum(gammaln(y + size) - gammaln(size) - gammaln(y + 1), axis=1, keepdims=True)
        logs = np.nan_to_num(y) @ np.log(mean / (mean + size)).T
        return fixed + logs + ~np.isnan(y) @ (np.log(size / (mean + size)) * size).T + prior, mean, size

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        logs, mean, size = joint(x, train)
        each = logsumexp(logs, axis=1, keepdims=True)
        posterior = np.exp(logs - each)
        people, totals = posterior.T @ ~np.isnan(train), posterior.T @ np.nan_to_num(train)
        pull = (totals - people * mean) / (mean + size)
        of_size = np.nansum(digamma(train + size) - digamma(size), axis=0) + (
            people * np.log(size / (mean + size)) - pull
        ).sum(axis=0)
        return -each.sum(), -np.r_[size * pull.sum(axis=0), size * (pull * z).sum(axis=0), size * of_size]

    start = np.r_[np.log(np.nanmean(train, axis=0)), np.repeat([0.4, 2.0], train.shape[1])]
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(-8, 8)] * len(start))
    return logsumexp(joint(found.x, test)[0], axis=1)
