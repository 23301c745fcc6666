"""Whether weights and correlations can be believed: hard cases for a prior. Run it like studies.py."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import kstest
from studies import ROOT, main
from truths import make_truth, recover

import gapmcdm as gm
from gapmcdm.engine.fitting import solver
from gapmcdm.model.sieve import boundary_knots
from gapmcdm.simulation import SHAPES, cyclic_q, gapm_truth, match_attributes, paper_q
from gapmcdm.studies.runner import design, run_study, summarise_study

PAIRS = np.triu_indices(3, 1)


def uneven_weights(seed: int, sigma: float) -> dict[str, float]:
    """The slope is that of the estimated on the true departure from equal weights."""
    rng, q = np.random.default_rng(seed), paper_q(3)
    truth, entries = gapm_truth(q, sigma, rng, equal=False), q.to_numpy()
    weights = gm.GaPMCDM(q, random_state=seed).fit(truth.sample(1000, rng)[0]).weights_.to_numpy()
    sizes = entries.sum(axis=1, keepdims=True)
    found, true = ((table - 1 / sizes)[(entries == 1) & (sizes > 1)] for table in (weights, truth.weights))
    return {"slope": found @ true / (true @ true), "RMSE": np.sqrt(np.mean((found - true) ** 2))}


def zero_weight(seed: int, sigma: float) -> dict[str, float]:
    """Q has three entries too many, at random places."""
    rng, q, results = np.random.default_rng(seed), paper_q(3), {}
    for name in "equal", "uneven":
        y = gapm_truth(q, sigma, rng, equal=name == "equal").sample(3000, rng)[0]
        spare = np.zeros(q.size, dtype=int)
        spare[rng.choice(np.flatnonzero(q == 0), 3, replace=False)] = 1
        weights = gm.GaPMCDM(q + spare.reshape(q.shape), random_state=seed).fit(y).weights_
        results[f"estimate among {name} weights"] = weights.to_numpy().ravel()[spare == 1].mean()
    return results


def long_test(seed: int, sigma: float) -> dict[str, float]:
    rng, q = np.random.default_rng(seed), cyclic_q(200, 3)
    y = gapm_truth(q, sigma, rng).sample(500, rng)[0]
    model = gm.GaPMCDM(q, random_state=seed)
    scores = model.fit_transform(y)
    return {
        "bias of the correlations": model.correlation_.to_numpy()[PAIRS].mean() - sigma,
        "SD of the scores": scores.std().mean(),
        "Kolmogorov distance from uniform": kstest(scores, "uniform").statistic.mean(),
    }


# Each case, its correlations, and its share of the replications.
CASES: dict[str, tuple[Callable, list, float]] = {
    "uneven weights": (uneven_weights, [0.0, 0.7], 1),
    "a weight of zero": (zero_weight, [0.0, 0.7], 0.5),
    "500 people, 200 items": (long_test, [0.7], 0.25),
}


def recovery(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    tables = {}
    for case, (experiment, sigmas, share) in CASES.items():
        run = partial(run_study, experiment, design(sigma=sigmas), seed=14, n_jobs=jobs)
        results = run(max(2, int(share * replications)), ROOT / ".runs" / name / experiment.__name__)
        tables[case] = summarise_study(results, "sigma")
    return pd.concat(tables, names=["case"]).reset_index("case")


# Each truth's curves, its correlation, its people, and the share of an item's weight that ignores Q.
EXPLORED = {
    "floors": ("floor", 0.5, 1000, 0.0),
    "floors, 3,000 people": ("floor", 0.5, 3000, 0.0),
    "floors, no correlation": ("floor", 0.0, 1000, 0.0),
    "steps": ("step", 0.5, 1000, 0.0),
    "no floors": ("beta", 0.5, 1000, 0.0),
    "no floors, correlations of both signs": ("beta", None, 1000, 0.0),
    "floors, no weight is zero": ("floor", 0.5, 1000, 0.2),
    "no floors, no weight is zero": ("beta", 0.5, 1000, 0.2),
}


def exploratory(seed: int, case: str) -> list[dict]:
    """Default exploratory fits of the same data, with and without the term for simple structure."""
    (shape, sigma, n, spill), rng, q = EXPLORED[case], np.random.default_rng(seed), paper_q(3)
    if sigma is None:
        simple = make_truth(q, "uneven", "uneven", shape, rng)
    else:
        simple = gapm_truth(q, sigma, rng, shape, equal=False)
    dense = gapm_truth(q * 0 + 1, 0.0, rng, shape, equal=False)
    truth = replace(simple, irf=lambda u: (1 - spill) * simple.irf(u) + spill * dense.irf(u))
    (y, u), new, rows = truth.sample(n, rng), truth.sample(1000, rng)[0], []
    without = patch.object(solver, "with_simple_structure", lambda prior, blank: prior)
    for term, context in {"without": without, "with": nullcontext()}.items():
        with warnings.catch_warnings(action="ignore"), context:
            model = gm.GaPMCDM(n_attributes=3, random_state=seed).fit(y)
        order = match_attributes(model.transform(y[:500]).to_numpy(), u[:500])
        errors = (model.correlation_.iloc[order, order].to_numpy() - truth.copula.correlation)[PAIRS]
        found = {"bias": errors.mean(), "RMSE": np.sqrt(np.mean(errors**2))}
        rows.append({"term": term, "held-out": np.sum(model.score_samples(new))} | found)
    return rows


def exploratory_correlations(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    cells = design(case=list(EXPLORED))
    results = run_study(exploratory, cells, replications, ROOT / ".runs" / name, seed=21, n_jobs=jobs)
    return results.drop(columns=["seed", "warnings", "error"])


def low_knot(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    """The default knots against those with one more near zero, on the same data."""
    cells = design(weights=["uneven"], correlations=["equal"], shape=list(SHAPES), N=[1000], J=[20])
    tables, run = [], partial(run_study, recover, cells, replications, seed=22, n_jobs=jobs)
    for label, knots in {"default": "boundary", "low knot": [0.002, *boundary_knots().tolist()]}.items():
        results = run(ROOT / ".runs" / name / label, settings={"options": {"knots": knots}})
        tables.append(results[["shape", "replication", "AvISE"]].assign(knots=label))
    return pd.concat(tables)


if __name__ == "__main__":
    main(
        {
            "recovery": (recovery, 40),
            "low_knot": (low_knot, 4),
            "exploratory_correlations": (exploratory_correlations, 8),
        }
    )
