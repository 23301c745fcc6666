"""Bias and coverage of `gm.growth`, on simulated data. Run it like studies.py."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from judging import summarised
from populations import scored
from scipy.special import ndtr, ndtri
from studies import main

import gapmcdm as gm
from gapmcdm.simulation import cyclic_q, gapm_truth, paper_q, parametric_truth

GAINS = np.array([0.5, 0.25, 0.0])
STABILITY = {"correlation 0.97": 0.97, "correlation 0.2": 0.2}
CASES = [
    *["fitted to wave 1", "fitted to both waves", "linked forms", "dropout", "ratings", "PMCDM"],
    *["a third learn", *STABILITY, "class of 25", "four waves", "weights and schools"],
]
SIZES = {"fitted to wave 1": 2000, "class of 25": 25, "four waves": 500}


def paths(case: str, n: int, rng: np.random.Generator) -> np.ndarray:
    """True normal scores, (waves, people, attributes). The first wave has mean 0 and variance 1."""
    factor, stability = np.linalg.cholesky(0.5 + 0.5 * np.eye(3)), STABILITY.get(case, 0.8)
    noise = rng.standard_normal((4 if case == "four waves" else 2, n, 3)) @ factor.T
    if case == "a third learn":  # mastery is skewed, and the others hardly change
        first = (np.exp(0.3 * noise[0]) - np.exp(0.045)) / np.sqrt(np.exp(0.18) - np.exp(0.09))
        return np.stack([first, first + 3 * GAINS * (rng.random((n, 1)) < 1 / 3) + 0.3 * noise[1]])
    if case == "weights and schools":
        of_schools = (rng.standard_normal((2, n // 20, 3)) @ factor.T).repeat(20, axis=1)
        noise = np.sqrt(0.8) * noise + np.sqrt(0.2) * of_schools
    for t in range(1, len(noise)):
        noise[t] = stability * noise[t - 1] + np.sqrt(1 - stability**2) * noise[t]
    return noise + np.linspace(0, 1, len(noise))[:, None, None] * GAINS


def change(seed: int, case: str) -> dict[str, float]:
    rng, n = np.random.default_rng(seed), SIZES.get(case, 1000)
    q = cyclic_q(30, 3) if case == "linked forms" else paper_q(3)
    truth = gapm_truth(q, 0.5, rng, shape="floor" if case == "a third learn" else "beta", equal=False)
    model = gm.GaPMCDM(q=q, ordinal=case == "ratings", random_state=seed, n_jobs=1)
    if case == "PMCDM":
        truth, model = parametric_truth(q, 0.5, rng), gm.PMCDM(q=q, random_state=seed, n_jobs=1)
    z, given, unit = paths(case, n, rng), {}, np.ones(3)
    steps = 3 if case == "ratings" else 1
    y = [pd.DataFrame(rng.binomial(steps, truth.irf(ndtr(x)).clip(0, 1)), columns=q.index) for x in z]
    if case in ("dropout", "four waves"):  # the weakest leave, and a tenth join late
        for t in range(1, len(y)):
            last = y[t - 1].mean(axis=1)
            stays = rng.random(len(last)) < ndtr((last - 0.5) / 0.2 + (0.4 if len(y) == 2 else 1.2))
            y[t] = y[t].loc[last.index[stays].union(range(n // 10) if t == 1 else [])]
        y[0] = y[0][n // 10 :]
    if case == "weights and schools":
        given = {"sample_weight": rng.lognormal(0, 0.5, n), "cluster": np.arange(n) // 20}
    if case == "fitted to both waves":
        model.fit(pd.concat(y, ignore_index=True), group=np.repeat([0, 1], n))
        unit = np.sqrt(1 + GAINS**2 / 4)
    elif case == "linked forms":  # forms of 21 items share 12
        y = [y[0].iloc[:, :21], y[1].iloc[:, 9:]]
        old = model.set_params(q=q.iloc[:21]).fit(y[0])
        model = gm.GaPMCDM(q=q.iloc[21:], anchor=old, random_state=seed, n_jobs=1).fit(y[1])
    else:
        model.fit(truth.sample(1000, rng)[0] if n < 100 else y[0], sample_weight=given.get("sample_weight"))

    found = gm.growth(model, dict(enumerate(y)), n_jobs=1, **given)
    means, people = found.mean_change.loc[len(y) - 1], found.change.sort_index()
    errors, true = means.estimate.to_numpy() - GAINS / unit, (z[-1] - z[0])[people.index] / unit
    result = {f"bias of {gain:g}": error for gain, error in zip(GAINS, errors, strict=True)} | {
        "mean absolute error": np.abs(errors).mean(),
        "coverage of the mean change": ((means.lower <= GAINS / unit) & (GAINS / unit <= means.upper)).mean(),
        "squared error over its variance": np.mean((3.92 * errors / (means.upper - means.lower)) ** 2),
        "width for the mean change": (means.upper - means.lower).mean(),
        "coverage of a person's change": ((people["lower"] <= true) & (true <= people["upper"])).mean(None),
        "width for a person's change": (people["upper"] - people["lower"]).mean(None),
        "converged": found.converged,
    }
    if case in ("fitted to wave 1", "dropout"):
        with warnings.catch_warnings(action="ignore"):
            first, second = (ndtri(model.transform(table)) for table in y)
        result["bias of 0.5 in subtracted scores"] = (second - first).mean().iloc[0] - GAINS[0]
    return result


TRIALS = ["two arms", "dropout", "20 schools", "fitted with groups", "a few gain much", "arms of 40"]


def trial(seed: int, case: str) -> dict[str, float]:
    """The treatment adds `GAINS` to a gain of 0.2, and a covariate adds 0.15 for each unit."""
    rng, q, n = np.random.default_rng(seed), paper_q(3), 80 if case == "arms of 40" else 600
    truth, factor = gapm_truth(q, 0.5, rng, equal=False), np.linalg.cholesky(0.5 + 0.5 * np.eye(3))
    arm, x, noise = (
        np.arange(n) // (n // 2),
        rng.standard_normal(n),
        rng.standard_normal((2, n, 3)) @ factor.T,
    )
    given, dose = {"group": arm, "covariates": x}, arm * 1.0
    if case == "20 schools":  # whole schools are assigned
        given["cluster"] = np.arange(n) // 30
        noise = np.sqrt(0.8) * noise + np.sqrt(0.2) * (rng.standard_normal((2, 20, 3)) @ factor.T).repeat(
            30, 1
        )
    if case == "a few gain much":  # a quarter are treated, and a third of those gain three times the mean
        given["group"] = arm = np.arange(n) // 450
        dose = 3.0 * arm * (rng.random(n) < 1 / 3)
    first = np.sqrt(0.91) * noise[0] + 0.3 * x[:, None]
    gain = 0.2 + np.outer(dose, GAINS) + 0.15 * x[:, None] - 0.2 * noise[0] + 0.55 * noise[1]
    y = [pd.DataFrame(rng.binomial(1, truth.irf(ndtr(z))), columns=q.index) for z in (first, first + gain)]
    if case == "dropout":  # the weakest leave, and more so among the controls
        y[1] = y[1][rng.random(n) < ndtr((y[0].mean(axis=1) - 0.5) / 0.2 + 0.2 + 0.6 * arm + 0.3 * x)]
    model = gm.GaPMCDM(q=q, random_state=seed, n_jobs=1)
    model.fit(
        truth.sample(1000, rng)[0] if n < 100 else y[0], **given if case == "fitted with groups" else {}
    )
    found = gm.growth(model, dict(enumerate(y)), n_jobs=1, **given)
    tables = {
        "everybody": (found.mean_change, 0.2 + arm.mean() * GAINS),
        "the arms": (found.group_change, 0.2 + np.append(0 * GAINS, GAINS)),
        "the difference": (found.differences, GAINS),
        "the effect": (found.effects, 0.15),
    }
    result = {}
    for name, (table, true) in tables.items():
        result |= scored(name, table, true)
    inside = (found.change["lower"] <= gain) & (gain <= found.change["upper"])
    return result | {
        "coverage of a control's change": inside[arm == 0].mean(None),
        "coverage of a treated person's change": inside[arm == 1].mean(None),
        "false alarm of drift": found.drift.flagged.any(),
        "converged": found.converged,
    }


if __name__ == "__main__":
    main(
        {
            "growth": (partial(summarised, change, {"case": CASES}), 15),
            "trial": (partial(summarised, trial, {"case": TRIALS}), 16),
        }
    )
