"""The scoreboard's rivals against plain quadrature, on simulated answers with gaps."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit, logsumexp

irt = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/item_response.py")))


def by_quadrature(model, codes):
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    reach = expit((grid @ model.slopes.T)[..., None] + model.intercepts)
    reach = reach if model.guessing is None else reach + model.guessing[:, None] * (1 - reach)
    logs = np.log(-np.diff(reach, prepend=1, append=0) + 1e-300).reshape(len(grid), -1)
    chosen = (codes[..., None] == np.arange(reach.shape[2] + 1)).reshape(len(codes), -1)
    return logsumexp(chosen @ logs.T, b=np.outer(weights, weights).ravel() / (2 * np.pi), axis=1)


@pytest.mark.parametrize("kind", ["graded", "3PL", "exploratory"])
def test_the_fit_is_the_mode_of_the_exact_posterior(kind, monkeypatch):
    rng, q = np.random.default_rng(0), np.array([[1, 0], [0, 1]] * 4 + [[1, 1]])
    slopes, edges = 1.5 * q @ np.linalg.cholesky([[1, 0.6], [0.6, 1]]), [0.0] if kind == "3PL" else [1, -0.5]
    eta = rng.normal(size=(400, 2)) @ slopes.T + rng.logistic(size=(400, 9))
    codes = (eta[..., None] + edges > 0).sum(axis=2) | (kind == "3PL") * (rng.random(eta.shape) < 0.2)
    codes[rng.random(eta.shape) < 0.2] = -1
    task = codes, q | (kind == "exploratory"), len(edges) + 1, kind == "3PL", kind == "exploratory"

    visited, model_at = [], irt.Parameters.model
    monkeypatch.setattr(irt.Parameters, "model", lambda form, x: visited.append(x) or model_at(form, x))
    fit, form = irt.fit(*task), irt.Parameters(*task)
    errors = irt.log_likelihood(fit, codes) - by_quadrature(fit, codes)
    assert abs(errors.mean()) < 0.001 and errors.std() < 0.005

    def height(x):
        return by_quadrature(model_at(form, x), codes).sum() - (((x - form.mean) / form.sd) ** 2).sum() / 2

    mode = visited[-1]
    assert fit.converged and height(mode) > height(form.start) + 5
    for part in np.split(np.arange(len(mode)), form.ends):
        for step in -0.1, 0.1:
            assert height(mode + step * np.isin(np.arange(len(mode)), part)) < height(mode) + irt.SETTLED
