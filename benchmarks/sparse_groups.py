"""The gap between two groups when each person answers a few of many items.

Run it like studies.py. The data are simulated, and each item measures one attribute.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.simulation import gapm_truth
from gapmcdm.studies.runner import run_study

GAP, CORRELATION = 0.8, 0.5
DESIGNS = [(600, 400, 15, k) for k in (1, 3, 10)] + [(600, j, 15, 10) for j in (200, 100, 50)]
DESIGNS += [(600, 200, 15, 3), (600, 100, 15, 3), (200, 400, 5, 3), (40, 30, 30, 3)]
CELLS = pd.DataFrame(
    [(*sizes, shape) for sizes in DESIGNS for shape in ("beta", "floor")],
    columns=["people", "items", "answers", "attributes", "shape"],
)


def gap(
    seed: int, people: int, items: int, answers: int, attributes: int, shape: str, backend: str = "table"
) -> dict[str, float]:
    """The estimated gap and the sample's own, as means over the attributes. All of z has variance 1."""
    rng, group = np.random.default_rng(seed), np.arange(people) % 2
    q = pd.DataFrame(np.eye(attributes, dtype=int)[np.arange(items) % attributes])
    truth = gapm_truth(q, CORRELATION, rng, shape)
    z = rng.standard_normal((people, attributes)) @ truth.copula.cholesky.T * np.sqrt(1 - GAP**2 / 4)
    z += GAP * (group[:, None] - 0.5)
    y = pd.DataFrame(1.0 * (rng.random((people, items)) < truth.irf(ndtr(z))))
    y = y.mask(rng.random(y.shape).argsort(axis=1) >= answers)
    model = gm.GaPMCDM(q, backend=backend, random_state=seed).fit(y, group=group)
    return {
        "estimate": model.group_means_.diff().iloc[1].mean(),
        "actual": z[group == 1].mean() - z[group == 0].mean(),
        "converged": float(model.converged_),
    }


def gaps(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    cells = CELLS.assign(backend="bank") if name.endswith("bank") else CELLS
    results = run_study(gap, cells, replications, ROOT / ".runs" / name, seed=15, n_jobs=jobs)
    return results.drop(columns=["seed", "warnings"])


if __name__ == "__main__":
    main({"sparse_groups": (gaps, 4), "sparse_groups_bank": (gaps, 4)})
