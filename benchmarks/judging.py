"""How well the checks of a fit work: intervals and Q validation. Run it like studies.py."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample, paper_q
from gapmcdm.studies.runner import design, run_study, summarise_study

# The hardest of Study I's cells, with uneven weights, and what each other cell changes in it.
HARDEST = {"equal": False, "sigma": 0.7, "N": 1000, "shape": "beta", "J": 20, "K": 3}
CASES = {
    "base": {},
    "3,000 people": {"N": 3000},
    "300 people": {"N": 300},
    "correlations of 0": {"sigma": 0.0},
    "correlations of 0.85": {"sigma": 0.85},
    "equal weights": {"equal": True},
    **{f"{shape} curves": {"shape": shape} for shape in ("floor", "step", "plateau", "steep")},
    "5 attributes": {"K": 5},
    "48 items, 4 attributes, 500 people": {"J": 48, "K": 4, "N": 500},
    "plateau curves, 400 people": {"shape": "plateau", "N": 400},
    "60 ratings, 12 attributes": {"J": 60, "K": 12, "N": 800, "sigma": 0.4},
}


def covered(name: str, table: pd.DataFrame, truth: np.ndarray | float) -> dict[str, float]:
    inside = (table.lower <= truth) & (truth <= table.upper)
    return {name: inside.mean(), f"width of {name}": (table.upper - table.lower).mean()}


def coverage(seed: int, case: str, options: dict) -> dict[str, float]:
    (equal, sigma, n, shape, n_items, k), rng = (HARDEST | CASES[case]).values(), np.random.default_rng(seed)
    if "ratings" in case:  # the information is cut into blocks; binomial ratings have no true step curves
        q = pd.DataFrame(np.eye(k, dtype=int)[np.arange(n_items) % k]).add_prefix("A").rename(str)
        y = graded_sample(gapm_truth(q, sigma, rng), n, 6, rng)[0]
        model = gm.GaPMCDM(q=q, ordinal=True, random_state=seed).fit(y)
        return covered("correlations", gm.intervals(model, y, **options).correlations, sigma)
    q = paper_q(k) if n_items == 20 else cyclic_q(n_items, k)
    truth = gapm_truth(q, sigma, rng, shape, equal)
    y = truth.sample(n, rng)[0]
    result = gm.intervals(gm.GaPMCDM(q=q, random_state=seed).fit(y), y, **options)
    weights, grid = truth.weights[q == 1], np.arange(1, 10) / 10
    # Moving one attribute alone changes an item's probability by one weight times one curve.
    floors = truth.irf(np.zeros((1, k)))[0]
    rises = [truth.irf(np.outer(grid, np.eye(k)[m]))[:, j] - floors[j] for j, m in np.argwhere(q)]
    at_grid = result.curves[result.curves.index.get_level_values("u").isin(grid.round(10))]
    return (
        covered("weights", result.weights[weights < 1], weights[weights < 1])
        | covered("correlations", result.correlations, sigma)
        | ({} if floors.any() else covered("curves", at_grid, (np.array(rises) / weights[:, None]).ravel()))
    )


def coverages(shares: dict, options: dict, name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    """The cases in `shares`, each with that share of the `replications`."""
    run = partial(run_study, coverage, settings={"options": options}, seed=20, n_jobs=jobs)
    results = [
        run(design(case=[case]), max(2, round(share * replications)), ROOT / ".runs" / name)
        for case, share in shares.items()
    ]
    return pd.concat(summarise_study(part.dropna(axis=1, how="all"), "case") for part in results)


def validation(seed: int, sigma: float) -> dict[str, float]:
    rng, q = np.random.default_rng(seed), paper_q(3)
    y = gapm_truth(q, sigma, rng).sample(3000, rng)[0]
    while True:
        flipped = rng.permutation(q.size).reshape(q.shape) < q.size // 10
        if (wrong := (q != flipped) * 1).any(axis=1).all():
            break
    model = gm.GaPMCDM(q=wrong, random_state=seed).fit(y)
    right = (gm.validate_q(model, y).suggested_q == q).to_numpy()
    return {"found": right[flipped].mean(), "disturbed": 1 - right[~flipped].mean()}


def summarised(
    experiment: Callable, factors: dict, name: str, replications: int, jobs: int | None
) -> pd.DataFrame:
    results = run_study(
        experiment, design(**factors), replications, ROOT / ".runs" / name, seed=8, n_jobs=jobs
    )
    return summarise_study(results, list(factors))


if __name__ == "__main__":
    shares = dict.fromkeys(CASES, 0.2) | {"base": 1, "3,000 people": 0.4, "60 ratings, 12 attributes": 0.05}
    resampled = {"base": 1, "plateau curves, 400 people": 0.67}
    main(
        {
            "coverage": (partial(coverages, shares, {}), 80),
            "coverage_bootstrap": (
                partial(coverages, resampled, {"method": "bootstrap", "n_resamples": 39}),
                12,
            ),
            "q_validation": (partial(summarised, validation, {"sigma": [0.0, 0.7, 0.85]}), 20),
        }
    )
