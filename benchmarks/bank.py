"""A bank's correlations and intervals of mastery, on simulated logs and tables.

Run it like studies.py. A correlation is compared with that of the simulated people themselves.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.data.log import Log
from gapmcdm.simulation import gapm_truth, paper_q
from gapmcdm.studies.runner import run_study

LOGS = [(1000, 1500, 40, 64, 0.5), (500, 3000, 20, 40, 0.5), (400, 600, 10, 200, 0.5)]
LOGS += [(1000, 1000, 10, 40, 0.2), (1000, 1000, 10, 40, 0.8)]
TABLES = [(3, 0.5, "beta"), (3, 0.0, "floor"), (3, -0.3, "steep"), (5, 0.7, "beta")]
CELLS = pd.DataFrame(
    [(*design, "logistic") for design in LOGS] + [(2000, 20, k, 20, *rest) for k, *rest in TABLES],
    columns=["people", "items", "attributes", "answers", "correlation", "shape"],
)


def lessons(n: int, items: int, k: int, answers: int, correlation: float, rng: np.random.Generator) -> tuple:
    """Lessons of about ten answers, to logistic items with a floor, of which a fifth need a second skill."""
    main, people = np.arange(items) % k, np.arange(n)[:, None]
    second = np.where(rng.random(items) < 0.2, rng.integers(k, size=items), main)
    z = np.sqrt(correlation) * rng.standard_normal((n, 1)) + np.sqrt(1 - correlation) * rng.standard_normal(
        (n, k)
    )
    easiness, slopes = (
        rng.normal(0.5, 0.6, k)[main] + rng.normal(0, 0.7, items),
        rng.lognormal(0.2, 0.25, items),
    )
    skill = rng.integers(k, size=(n, answers + 1))[people, np.cumsum(rng.random((n, answers)) < 0.1, axis=1)]
    j = skill + k * rng.integers(items // k, size=skill.shape)
    chances = 0.1 + 0.9 * expit(easiness[j] + slopes[j] * (z[people, main[j]] + z[people, second[j]]) / 2)
    q = pd.DataFrame(np.eye(k, dtype=int)[main] | np.eye(k, dtype=int)[second])
    right = (rng.random(j.shape) < chances).ravel()
    return Log.of(pd.RangeIndex(n), q.index, np.repeat(people, answers), j.ravel(), right), q, ndtr(z)


def recovery(
    seed: int, people: int, items: int, attributes: int, answers: int, correlation: float, shape: str
) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    if shape == "logistic":
        y, q, u = lessons(people, items, attributes, answers, correlation, rng)
    else:
        truth = gapm_truth(q := paper_q(attributes), correlation, rng, shape)
        y, u = truth.sample(people, rng)
    model, u = gm.GaPMCDM(q, backend="bank", n_jobs=1).fit(y), np.asarray(u)
    errors = (model.correlation_.to_numpy() - np.corrcoef(ndtri(u).T))[np.triu_indices(attributes, 1)]
    posterior = model.posterior(y)
    covered = (posterior["lower"].to_numpy() <= u) & (u <= posterior["upper"].to_numpy())
    return {"bias": errors.mean(), "coverage": covered.mean(), "converged": float(model.converged_)}


def recoveries(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    results = run_study(recovery, CELLS, replications, ROOT / ".runs" / name, seed=22, n_jobs=jobs)
    return results.drop(columns=["seed", "warnings"])


if __name__ == "__main__":
    main({"bank_recovery": (recoveries, 6)})
