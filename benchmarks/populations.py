"""Groups, covariates, survey designs and linking, on simulated data. Run it like studies.py."""

import time
from functools import partial

import numpy as np
import pandas as pd
from judging import summarised
from scipy.special import ndtr, ndtri
from studies import main

import gapmcdm as gm
from gapmcdm.simulation import Truth, cyclic_q, gapm_truth, paper_q, parametric_truth

GAP, SLOPE, SHIFT = 0.6, 0.3, 0.7


def answers(truth: Truth, z: np.ndarray, rng: np.random.Generator, steps: int = 1) -> pd.DataFrame:
    return pd.DataFrame(rng.binomial(steps, truth.irf(ndtr(z)).clip(0, 1)), columns=truth.q.index)


def normal(truth: Truth, n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((n, len(truth.copula.mean))) @ truth.copula.cholesky.T


def judged(name: str, table: pd.DataFrame, truth: np.ndarray | float) -> dict[str, float]:
    return {
        f"bias of {name}": (table.estimate - truth).mean(),
        f"coverage of {name}": ((table.lower <= truth) & (truth <= table.upper)).mean(),
        f"width of {name}": (table.upper - table.lower).mean(),
    }


def scored(name: str, table: pd.DataFrame, truth: np.ndarray | float) -> dict[str, float]:
    """As `judged`, with a ratio that is 1 if the intervals have the right width."""
    scores = 3.92 * (table.estimate - truth) / (table.upper - table.lower)
    return judged(name, table, truth) | {f"squared error over variance of {name}": np.mean(scores**2)}


def two_groups(seed: int, case: str) -> dict[str, float]:
    """A gap and a slope, in standard deviations of everybody. Four more covariates have no effect."""
    rng, q, n = np.random.default_rng(seed), paper_q(3), 400 if case == "400 people" else 2000
    truth = gapm_truth(q, 0.5, rng, shape="floor" if case == "uneven" else "beta", equal=False)
    model = gm.GaPMCDM(q=q, ordinal=case == "ratings", random_state=seed, n_jobs=1)
    if case == "PMCDM":
        truth, model = parametric_truth(q, 0.5, rng), gm.PMCDM(q=q, random_state=seed, n_jobs=1)
    share, spread = (0.25, 1.4) if case == "uneven" else (0.5, 1.0)
    group, x, noise = (rng.random(n) < share) * 1, rng.standard_normal((n, 5)), normal(truth, n, rng)
    if case == "skewed":
        noise = (np.exp(0.3 * noise) - np.exp(0.045)) / np.sqrt(np.exp(0.18) - np.exp(0.09))
    within = (1 - GAP**2 * share * (1 - share) - SLOPE**2) / (1 - share + share * spread**2)
    z = GAP * (group - share)[:, None] + SLOPE * x[:, :1] + np.sqrt(within) * spread ** group[:, None] * noise
    y, clock = answers(truth, z, rng, 3 if case == "ratings" else 1), [time.process_time()]
    scores = ndtri(model.fit(y).transform(y)) if case == "standard" else None
    if scores is not None:
        clock = [time.process_time()]
        model.fit(y)
    clock.append(time.process_time())
    model.fit(y, group=group, covariates=x)
    clock.append(time.process_time())
    found = gm.intervals(model, y, group=group, covariates=x, n_jobs=1)
    result = judged("gap", found.differences, GAP) | judged("slope", found.effects.loc["x1"], SLOPE)
    if scores is not None:
        result["gap in the scores of a plain fit"] = scores.groupby(group).mean().diff().iloc[1].mean()
        result["time against a plain fit"] = (clock[2] - clock[1]) / (clock[1] - clock[0])
    return result


def classes(seed: int, between: float) -> dict[str, float]:
    """200 classes of 3 to 30 pupils. `between` is the share of the variance that lies between them."""
    rng, q = np.random.default_rng(seed), paper_q(3)
    truth, group = gapm_truth(q, 0.5, rng, equal=False), np.repeat(np.arange(200), rng.integers(3, 31, 200))
    means = np.sqrt(between) * normal(truth, 200, rng)
    means -= means[group].mean(axis=0)
    y = answers(truth, means[group] + np.sqrt(1 - between) * normal(truth, len(group), rng), rng)
    model = gm.GaPMCDM(q=q, random_state=seed, n_jobs=1).fit(y, group=group)
    plain = ndtri(gm.GaPMCDM(q=q, random_state=seed, n_jobs=1).fit_transform(y)).groupby(group).mean()
    found = judged("means", gm.intervals(model, y, group=group, n_jobs=1).means, means.ravel())
    return {
        "error of the means": np.sqrt(np.mean((model.group_means_ - means) ** 2)),
        "error of the mean scores": np.sqrt(np.mean((plain - means) ** 2)),
        "coverage of means": found["coverage of means"],
        "variance within": np.mean(model.group_sds_**2),
    }


def survey(seed: int, design: str) -> dict[str, float]:
    """100 schools of 20, of two kinds, whose weights are on the scale of a population."""
    rng, q, school = np.random.default_rng(seed), paper_q(3), np.repeat(np.arange(100), 20)
    truth, group = gapm_truth(q, 0.5, rng, equal=False), rng.permutation(np.arange(50) % 2)[school // 2]
    weights = 300 * rng.lognormal(0, 0.5, 100)[school]
    noise = np.sqrt(0.15) * normal(truth, 100, rng)[school] + np.sqrt(0.76) * normal(truth, 2000, rng)
    y = answers(truth, GAP * (group - 0.5)[:, None] + noise, rng)
    model = gm.GaPMCDM(q=q, random_state=seed, n_jobs=1).fit(y, group=group, sample_weight=weights)
    given = {
        "weights alone": {},
        "clusters": {"cluster": school},
        "jackknife": {"replicate_weights": gm.jackknife_weights(school // 2, school % 2, weights)},
    }[design]
    found = gm.intervals(model, y, group=group, sample_weight=weights, n_jobs=1, **given)
    return judged("gap", found.differences, GAP)


def linking(seed: int, case: str) -> dict[str, float]:
    """Two forms of 30 items share 18. In the case "drift", two anchors become easier by 0.8."""
    rng, q = np.random.default_rng(seed), cyclic_q(42, 3)
    truth = gapm_truth(q, 0.5, rng, shape="floor" if case == "floors" else "beta", equal=False)
    family = gm.GaPMCDM
    if case == "PMCDM":
        truth, family = parametric_truth(q, 0.5, rng), gm.PMCDM
    old = family(q=q.iloc[:30], random_state=seed, n_jobs=1).fit(truth.sample(2000, rng)[0].iloc[:, :30])
    z = SHIFT + normal(truth, 2000, rng)
    y, moved = answers(truth, z, rng).iloc[:, 12:], rng.choice(q.index[12:30], 2 * (case == "drift"), False)
    y[moved] = answers(truth, z + 0.8, rng)[moved]
    new = family(q=q.iloc[30:], anchor=old, random_state=seed, n_jobs=1).fit(y)
    errors, flagged = new.group_means_.to_numpy() - SHIFT, new.drift_.flagged
    result = {
        "bias": errors.mean(),
        "absolute error": np.abs(errors).mean(),
        "flagged wrongly": flagged.drop(moved).mean(),
    }
    return result | ({"found": flagged[moved].mean()} if len(moved) else {})


LINKS = {  # the model, and the people of each cohort from the first to the last
    "300, then 2,000": (gm.GaPMCDM, [300, 2000]),
    "2,000, then 300": (gm.GaPMCDM, [2000, 300]),
    "PMCDM": (gm.PMCDM, [300, 1000]),
    "a chain of three": (gm.GaPMCDM, [1000, 300, 1000]),
    "old booklets": (gm.GaPMCDM, [800, 1000]),
    "two groups": (gm.GaPMCDM, [300, 1500]),
}


def link_coverage(seed: int, case: str) -> dict[str, float]:
    """Each form of 24 items shares 12 with the last. The last cohort is 0.4 above the first."""
    (family, sizes), rng, q, model = LINKS[case], np.random.default_rng(seed), cyclic_q(48, 3), None
    truth = parametric_truth(q, 0.3, rng) if case == "PMCDM" else gapm_truth(q, 0.3, rng, equal=False)
    for t, n in enumerate(sizes):
        form, z = q.iloc[12 * t : 12 * t + 24], 0.4 * t / (len(sizes) - 1) + normal(truth, n, rng)
        given = {"group": np.arange(n) % 2} if t and case == "two groups" else {}
        z = 0.4 + 0.8 * (z - 0.4) + (given["group"][:, None] - 0.5) if given else z
        y = answers(truth, z, rng)[form.index]
        y = y.where(rng.random(y.shape) < 0.4) if case == "old booklets" and not t else y
        model = family(q=form, anchor=model, random_state=seed, n_jobs=1).fit(y, **given)
    found = gm.intervals(model, y, n_jobs=1, **given)
    result = scored("means", found.means, np.repeat([-0.1, 0.9], 3) if given else 0.4)
    return result | (scored("gap", found.differences, 1.0) if given else {})


if __name__ == "__main__":
    cases = ["standard", "400 people", "uneven", "skewed", "ratings", "PMCDM"]
    main(
        {
            "groups": (partial(summarised, two_groups, {"case": cases}), 60),
            "classes": (partial(summarised, classes, {"between": [0.02, 0.25]}), 5),
            "survey": (
                partial(summarised, survey, {"design": ["weights alone", "clusters", "jackknife"]}),
                40,
            ),
            "linking": (partial(summarised, linking, {"case": ["standard", "floors", "PMCDM", "drift"]}), 20),
            "link_coverage": (partial(summarised, link_coverage, {"case": list(LINKS)}), 20),
        }
    )
