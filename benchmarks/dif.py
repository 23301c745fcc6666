"""The power and the false flags of the search for biased items. Run it like studies.py.

Every case changes a few things in one design: 1,000 people in each of two groups, a gap of 0.5, and 20 items
of which 3 behave for the last group as if its mastery were 0.8 lower. The data are simulated.
"""

import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, ndtr, ndtri
from sklearn.linear_model import LogisticRegression
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.simulation import cyclic_q, gapm_truth, paper_q, parametric_truth
from gapmcdm.studies.runner import design, run_study


class Case(NamedTuple):
    sizes: tuple[int, ...] = (1000, 1000)
    gap: float = 0.5
    spread: float = 1.0  # of the last group
    skewed: bool = False
    n_items: int = 20
    n_attributes: int = 1
    truth: str = "beta"
    n_biased: int = 3
    chosen: tuple[int, ...] = ()  # the biased items, if they are not drawn
    shift: float = 0.8
    crossing: bool = False
    n_categories: int = 2
    seen: float = 1.0  # the share of the items in a booklet
    weighted: bool = False
    model: str = "GaPMCDM"
    with_group: bool = False
    n_clusters: int = 0  # each finds each item a little easier or harder
    mixed: bool = False  # whether every cluster has people of all groups
    jackknife: bool = False


CASES = {
    "the design": Case(),
    "no bias": Case(n_biased=0),
    "fitted with group=": Case(with_group=True),
    "three attributes": Case(n_attributes=3),
    "three attributes, no bias": Case(n_attributes=3, n_biased=0),
    "2 of an attribute's 3 pure items": Case(n_attributes=3, chosen=(0, 3)),
    "all of an attribute's pure items": Case(n_attributes=3, chosen=(0, 3, 6)),
    "five attributes": Case(n_attributes=5),
    "twelve attributes, 96 items": Case(n_attributes=12, n_items=96),
    "crossing curves": Case(truth="logistic", crossing=True),
    "half the shift": Case(shift=0.4),
    "8 of 20 biased": Case(n_biased=8),
    "gap of 1.5": Case(gap=1.5),
    "gap of 1.5, no bias": Case(gap=1.5, n_biased=0, truth="logistic"),
    "1,800 and 200 people, spread 0.6": Case(sizes=(1800, 200), spread=0.6),
    "a skewed group, spread 1.5": Case(skewed=True, spread=1.5, truth="logistic"),
    "100 people a group": Case(sizes=(100, 100)),
    "four groups of 500": Case(sizes=(500,) * 4),
    "booklets of half the items": Case(seen=0.5, n_items=40),
    "sampling weights": Case(weighted=True),
    "five categories": Case(n_categories=5),
    "logistic with guessing": Case(truth="guessing"),
    "step curves": Case(truth="step"),
    "conjunctive items": Case(truth="conjunctive", n_attributes=3),
    "PMCDM, steep curves, gap of 1": Case(model="PMCDM", truth="steep", gap=1.0),
    "CDM, true classes": Case(model="CDM", truth="classes", n_attributes=3),
    "CDM, continuous mastery": Case(model="CDM", truth="logistic"),
    "CDM, continuous, three attributes": Case(model="CDM", n_attributes=3),
    "20 schools": Case(n_clusters=20),
    "60 schools": Case(n_clusters=60),
    "20 mixed schools": Case(n_clusters=20, mixed=True),
    "75 jackknife zones": Case(n_clusters=150, jackknife=True, weighted=True),
    "two waves of 1,000 people": Case(n_clusters=1000, mixed=True),
}


def true_curves(kind: str, q: pd.DataFrame, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """From normal scores to the chances of success."""
    if kind in ("logistic", "guessing"):
        slopes, places = rng.uniform(0.8, 2.2, len(q)), rng.uniform(-1.2, 1.5, len(q))
        loadings, floor = q.to_numpy().T / q.to_numpy().sum(axis=1), 0.2 * (kind == "guessing")
        return lambda z: floor + (1 - floor) * expit(slopes * (z @ loadings - places))
    if kind in ("conjunctive", "classes"):
        irf = parametric_truth(q, 0, rng, "dina").irf
        return lambda z: irf(1.0 * (z > 0) if kind == "classes" else ndtr(z))
    irf = gapm_truth(q, 0, rng, kind, equal=False).irf
    return lambda z: irf(ndtr(z))


def clusters(case: Case) -> np.ndarray:
    rows = np.arange(sum(case.sizes))
    return rows % case.n_clusters if case.mixed else rows * case.n_clusters // len(rows)


def simulate(case: Case, rng: np.random.Generator) -> tuple:
    """Q, the responses, the groups, the weights, which items are biased, and their true signed effects."""
    k, n = case.n_attributes, sum(case.sizes)
    q = paper_q(3) if k == 3 else cyclic_q(case.n_items, k)
    group = np.repeat(np.arange(len(case.sizes)), case.sizes)
    last, z = group == group[-1], np.sqrt(0.5) * (rng.normal(size=(n, 1)) + rng.normal(size=(n, k)))
    if case.skewed:
        z[last] = (rng.gamma(3, size=z[last].shape) - 3) / np.sqrt(3)
    z = z * np.where(last, case.spread, 1)[:, None] + case.gap * (group / group[-1] - 0.5)[:, None]
    curves, biased = true_curves(case.truth, q, rng), rng.permutation(len(q)) < case.n_biased
    if case.chosen:
        biased = np.isin(np.arange(len(q)), case.chosen)
    fair, other = curves(z), curves(z - case.shift)
    if case.n_clusters:
        leanings = rng.normal(0, 0.35, (case.n_clusters, len(q)))[clusters(case)]
        fair, other = (
            np.column_stack([curves(z + leanings[:, [j]] - shift)[:, j] for j in range(len(q))])
            for shift in (0, case.shift)
        )
    if case.crossing:
        other = fair.mean(axis=0) + 0.4 * (fair - fair.mean(axis=0))
    if case.truth == "classes":  # a class does not shift, so the bias is on the probit scale
        other = ndtr(ndtri(fair) - case.shift)
    chances = np.where(last[:, None] & biased, other, fair).clip(0, 1)
    y = pd.DataFrame(rng.binomial(case.n_categories - 1, chances), columns=q.index, dtype=float)
    start = rng.integers(4, size=(n, 1)) * len(q) // 4
    y = y.where((np.arange(len(q)) - start) % len(q) < case.seen * len(q))
    weights = rng.lognormal(0, 0.7, n) * np.where(last, 30, 400) if case.weighted else None
    pair, powers = last | (group == 0), np.hstack([z, z**2])
    odds = LogisticRegression(class_weight="balanced").fit(powers[pair], last[pair]).predict_proba(powers)
    overlap = odds.prod(axis=1) * pair / np.bincount(group)[group]  # where both groups have people
    return q, y, group, weights, biased, biased * np.average(other - fair, axis=0, weights=overlap)


def search(seed: int, case: str) -> dict[str, float]:
    chosen = CASES[case]
    q, y, group, weights, biased, effects = simulate(chosen, np.random.default_rng(seed))
    settings = {"ordinal": True} if chosen.n_categories > 2 else {}
    model = getattr(gm, chosen.model)(q, random_state=seed, n_jobs=1, progress=False, **settings)
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model.fit(y, sample_weight=weights, group=group if chosen.with_group else None)
    fitted = time.process_time()
    known = {"cluster": clusters(chosen)} if chosen.n_clusters else {}
    if chosen.jackknife:
        known = {"replicate_weights": gm.jackknife_weights(*np.divmod(clusters(chosen), 2), weights)}
    result = gm.dif(model, y, group, sample_weight=weights, **known)
    items, fair = result.items, result.items[~biased]
    reach = stats.t.ppf(0.975, fair.get("error_df", np.inf)) * fair.error
    return {
        "biased": biased.sum(),
        "found": items.flagged[biased].sum(),
        "fair": len(fair),
        "false flags": fair.flagged.sum(),
        "any false flag": int(fair.flagged.any()),
        "fair with p < 0.05": (fair.p < 0.05).sum(),
        "fair within 1.96 errors": (fair.effect.abs() < reach).sum(),
        "error of effects": (result.effects.iloc[:, -1] - effects)[biased].sum(),
        "not converged": int(any("converge" in text for text in result.findings)),
        "seconds to fit": fitted - start,
        "seconds to search": time.process_time() - fitted,
    }


def study(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    """Sums over the replications. The costly cases have fewer, and the design has more."""
    tables = []
    for label, case in CASES.items():
        cost = 0.4 if label in ("the design", "no bias") else {1: 1, 3: 2, 5: 4, 12: 10}[case.n_attributes]
        count, folder = max(1, round(replications / cost)), ROOT / ".runs" / name
        tables.append(run_study(search, design(case=[label]), count, folder, seed=13, n_jobs=jobs))
    results = pd.concat(tables)
    if errors := set(results.error) - {""}:
        raise RuntimeError(f"Some replications failed: {errors}")
    sums = results.drop(columns=["replication", "seed", "warnings", "error"]).assign(replications=1)
    return sums.groupby("case", sort=False).sum().reset_index()


if __name__ == "__main__":
    main({"dif": (study, 20)})
