"""The size and power of the test of overall fit, on simulated data. Run it like studies.py."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.data.notes import collecting
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample, paper_q, parametric_truth
from gapmcdm.studies.runner import design, run_study, summarise_study

RIGHT = [
    *["smooth curves", "step curves", "300 people", "5,000 people", "30% missing", "informative weights"],
    *["ratings", "PMCDM", "CDM"],
]
WRONG = ["two wrong Q rows", "a missing attribute", "two dependent pairs", "CDM with the wrong rule"]


def trial(seed: int, case: str) -> dict[str, float]:
    """Unless the case says otherwise: GaPMCDM, 1,000 people, the paper's 20 items, correlations of 0.4."""
    rng, q, weights = np.random.default_rng(seed), paper_q(3), None
    truth = gapm_truth(q, 0.4, rng, "step" if case == "step curves" else "beta", equal=False)
    y, u = truth.sample({"300 people": 300, "5,000 people": 5000}.get(case, 1000), rng)
    make = gm.GaPMCDM
    match case:
        case "30% missing":
            y = y.mask(rng.random(y.shape) < 0.3)
        case "informative weights":  # the strongest are four times as likely to be sampled as the weakest
            y, u = truth.sample(1600, rng)
            chance = 0.25 + 0.75 * u[:, 0]
            kept = rng.random(len(y)) < chance
            y, weights = y[kept], 1 / chance[kept] / np.mean(1 / chance[kept])
        case "ratings":
            y, make = graded_sample(truth, 1000, 4, rng)[0], partial(gm.GaPMCDM, ordinal=True)
        case "PMCDM":
            y, make = parametric_truth(q, 0.4, rng, "additive").sample(1000, rng)[0], gm.PMCDM
        case "CDM" | "CDM with the wrong rule":
            chances = parametric_truth(q, 0.4, rng, "additive").irf(u.round())
            y = pd.DataFrame(rng.binomial(1, chances), columns=q.index)
            make = partial(gm.CDM, rule="gdina" if case == "CDM" else "dina")
        case "two wrong Q rows":  # two items with one attribute are given another
            rows = rng.choice(9, 2, replace=False)
            q = q.copy()
            q.iloc[rows] = np.roll(q.iloc[rows].to_numpy(), 1, axis=1)
        case "a missing attribute":
            q = q[["A1"]].assign(A2=q.A2 | q.A3)
        case "two dependent pairs":  # a fifth of the people copy the answer
            for source, copy in rng.choice(q.index, (2, 2), replace=False):
                y[copy] = np.where(rng.random(len(y)) < 0.2, y[source], y[copy])
    model = make(q, random_state=seed).fit(y, sample_weight=weights)
    result = gm.overall_fit(model, y, sample_weight=weights, random_state=seed)
    return {"rejected": result.p < 0.05, "ratio": result.statistic / result.df, "rmsea": result.rmsea}


def study(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    cells = design(case=RIGHT + WRONG)
    results = run_study(trial, cells, replications, ROOT / ".runs" / name, seed=44, n_jobs=jobs)
    table = summarise_study(results, "case")
    table.insert(0, "model", np.where(table.case.isin(RIGHT), "right", "wrong"))
    return table


def in_booklets(rng: np.random.Generator, truth: object, case: str) -> tuple[np.ndarray, dict]:
    """The older half is 1.2 SDs ahead. Each half skips its own four items, and everybody omits 3%."""
    age = rng.normal(size=1200)
    older = age > 0
    shift, about = (
        (0.6 * age, {"covariates": age}) if "age" in case else (1.2 * older - 0.6, {"group": older})
    )
    u = ndtr(0.8 * rng.normal(size=(1200, 2)) @ truth.copula.cholesky.T + shift[:, None])
    y = rng.binomial(1, truth.irf(u)).astype(float)
    y[older, :4] = y[~older, 4:8] = y[rng.random(y.shape) < 0.03] = np.nan
    return y, about


def in_schools(rng: np.random.Generator, truth: object, case: str) -> tuple[np.ndarray, dict]:
    """Schools of unequal size hold 30% of the variance of mastery, and may differ on each item."""
    n = int(case.split()[0])
    sizes = rng.lognormal(0, 0.4, n)
    school = rng.choice(n, 1200, p=sizes / sizes.sum())
    z = 0.3**0.5 * rng.normal(size=(n, 2))[school] + 0.7**0.5 * rng.normal(size=(1200, 2))
    odds = logit(truth.irf(ndtr(z @ truth.copula.cholesky.T)).clip(1e-6, 1 - 1e-6))
    y = rng.binomial(1, expit(odds + 0.5 * ("differ" in case) * rng.normal(size=(n, 16))[school]))
    if "jackknife" in case:
        return y, {"replicate_weights": gm.jackknife_weights(school // 2, school % 2)}
    return y, {"cluster": school}


def sample_trial(seed: int, case: str, copying: float) -> dict[str, bool]:
    """GaPMCDM, 1,200 people, 16 items on 2 attributes. The share `copying` copies one answer to another."""
    rng, q = np.random.default_rng(seed), cyclic_q(16, 2)
    booklets = "booklets" in case
    y, about = (in_booklets if booklets else in_schools)(rng, gapm_truth(q, 0.4, rng, equal=False), case)
    source, copy = np.sort(rng.choice(np.arange(8, 16), 2, replace=False))
    y[:, copy] = np.where(rng.random(len(y)) < copying, y[:, source], y[:, copy])
    y, found = pd.DataFrame(y, columns=q.index), {}
    with collecting():
        model = gm.GaPMCDM(q, random_state=seed, n_jobs=1).fit(y, **about if booklets else {})
        for told, given in ("given", about), ("not given", {}):
            checks = gm.diagnose(model, y, random_state=seed, **given)
            found[f"overall, {told}"] = gm.overall_fit(model, y, random_state=seed, **given).p < 0.05
            found |= {f"{n}, {told}": getattr(checks, n).flagged.any() for n in ("items", "pairs", "people")}
    return found


def sample_study(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    both = ["booklets by grade", "40 schools that differ", "10 schools that differ"]
    right = [*both, "booklets by age", "40 schools", "40 schools that differ, jackknife"]
    cells = pd.concat([design(case=right, copying=[0.0]), design(case=both, copying=[0.3])])
    results = run_study(sample_trial, cells, replications, ROOT / ".runs" / name, seed=45, n_jobs=jobs)
    return summarise_study(results, ["case", "copying"])


if __name__ == "__main__":
    main({"overall_fit": (study, 20), "overall_fit_samples": (sample_study, 30)})
