"""The default solver against SA-MD, on true models that do not share the prior's assumptions.

Run it like studies.py. Both solvers have the default knots, and see the same simulated data.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.model.copula import Copula
from gapmcdm.simulation import SHAPES, Truth, cyclic_q, gapm_truth, integrated_squared_error, paper_q
from gapmcdm.studies.runner import design, run_study

SAMD_ITERATIONS = 20_000
CORRELATIONS = {"equal": (0.5, 0.5, 0.5), "uneven": (0.8, 0.1, -0.2)}


def make_truth(
    q: pd.DataFrame, weights: str, correlations: str, shape: str, rng: np.random.Generator
) -> Truth:
    """With "sparse" weights, half of the items with several attributes ignore one that Q gives them."""
    used = q.copy()
    for j in np.flatnonzero((q.sum(axis=1) > 1) & (rng.random(len(q)) < 0.5) & (weights == "sparse")):
        used.iloc[j, rng.choice(np.flatnonzero(q.iloc[j]))] = 0
    a, b, c = CORRELATIONS[correlations]
    copula = Copula(np.zeros(3), np.linalg.cholesky([[1, a, b], [a, 1, c], [b, c, 1]]))
    return replace(gapm_truth(used, 0.0, rng, shape, equal=weights != "uneven"), q=q, copula=copula)


def recover(
    seed: int, weights: str, correlations: str, shape: str, N: int, J: int, options: dict
) -> dict[str, float]:
    rng, q = np.random.default_rng(seed), paper_q(3) if J == 20 else cyclic_q(J, 3)
    truth = make_truth(q, weights, correlations, shape, rng)
    model = gm.GaPMCDM(q, random_state=seed, **options).fit(truth.sample(N, rng)[0])
    several = (q.to_numpy() == 1) & (q.to_numpy().sum(axis=1, keepdims=True) > 1)
    errors = (model.correlation_.to_numpy() - truth.copula.correlation)[np.triu_indices(3, 1)]
    return {
        "AvISE": 100 * integrated_squared_error(model.irf, truth.irf, 3),
        "RMSE weights": np.sqrt(np.mean((model.weights_.to_numpy() - truth.weights)[several] ** 2)),
        "RMSE correlations": np.sqrt(np.mean(errors**2)),
    }


SOLVERS = {"SA-MD": {"solver": "samd", "max_iter": SAMD_ITERATIONS}, "default": {}}
KINDS = design(
    weights=["equal", "uneven", "sparse"],
    correlations=list(CORRELATIONS),
    shape=list(SHAPES),
    N=[1000],
    J=[20],
)
SIZES = [
    (100, 20),
    (300, 20),
    (3000, 20),
    (10_000, 20),
    (30_000, 20),
    (300, 60),
    (3000, 60),
    (100, 200),
    (500, 200),
    (3000, 200),
]
LADDER = pd.DataFrame(
    {"weights": "uneven", "correlations": "uneven", "shape": shape, "N": n, "J": j}
    for (n, j), shape in product(SIZES, ["beta", "step"])
)


def both_solvers(cells: pd.DataFrame, name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    tables = [
        run_study(
            recover,
            cells,
            replications,
            ROOT / ".runs" / name / solver,
            settings={"options": options},
            seed=12,
            n_jobs=jobs,
        ).assign(solver=solver)
        for solver, options in SOLVERS.items()
    ]
    return pd.concat(tables).drop(columns=["seed", "warnings", "error"])


if __name__ == "__main__":
    main(
        {"truth_kinds": (partial(both_solvers, KINDS), 4), "truth_sizes": (partial(both_solvers, LADDER), 1)}
    )
