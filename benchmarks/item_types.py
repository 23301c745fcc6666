"""What options, counts and measurements gain, and how well wrong keys are found. Run it like studies.py."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from factor_models import lognormal_factors, negative_binomial_factor, normal_factors
from scipy.special import expit, ndtr, softmax
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.studies.runner import design, run_study, summarise_study

PEOPLE, NEW_PEOPLE, ITEMS = 500, 1000, 20


def folds(n: int) -> list[np.ndarray]:
    return [np.random.default_rng(1).permutation(n) % 5 == fold for fold in range(5)]


def estimate(name: str, values: np.ndarray) -> dict[str, float]:
    return {name: values.mean(), f"{name}_se": values.std(ddof=1) / np.sqrt(len(values))}


def scored(choices: pd.DataFrame, key: pd.Series) -> pd.DataFrame:
    return choices.eq(key).astype(float).where(choices.notna())


def right_answers(model: gm.GaPMCDM, y: pd.DataFrame, right: pd.DataFrame) -> np.ndarray:
    """Each person's log-likelihood of being right or wrong, each quarter of the items given the others."""
    total = np.zeros(len(y))
    for items in (y.columns[quarter::4] for quarter in range(4)):
        pairs = np.repeat(y.index, len(items)), np.tile(items, len(y))
        p = model.predict_pairs(y.drop(columns=items), *pairs).to_numpy().reshape(len(y), -1)
        total += np.nansum(right[items] * np.log(p) + (1 - right[items]) * np.log1p(-p), axis=1)
    return total


def real_options(*_: object) -> pd.DataFrame:
    """Five folds of people. The second rival has the knots of the model of options."""
    sat12, hci, rows = gm.datasets.fetch_sat12(), gm.datasets.fetch_hci(), []
    tests = {
        "sat12": (sat12, sat12.q),
        "sat12, one attribute": (sat12, np.ones((32, 1))),
        "hci": (hci, hci.q),
    }
    for name, (data, q) in tests.items():
        y, right = data.responses, scored(data.responses, data.key)
        variance, logs = np.zeros((2, 3, len(y)))
        for test in folds(len(y)):
            own = gm.GaPMCDM(q, key=data.key, random_state=0).fit(y[~test])
            rivals = [
                gm.GaPMCDM(q, knots=k, random_state=0).fit(right[~test]) for k in ("boundary", own.knots_)
            ]
            for m, (model, given) in enumerate(zip([own, *rivals], [y, right, right], strict=True)):
                variance[m, test] = (model.posterior(given[test])["sd"] ** 2).mean(axis=1)
                logs[m, test] = right_answers(model, given[test], right[test])
        for m, rival in enumerate(["right or wrong", "right or wrong, same knots"], 1):
            fall = estimate("variance_fall", (variance[m] - variance[0]) / variance[m].mean())
            row = {"data": name, "people": len(y), "rival": rival}
            rows.append(row | fall | estimate("gain", logs[0] - logs[m]))
    return pd.DataFrame(rows)


def choose(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (rng.random((*chances.shape[:-1], 1)) > chances.cumsum(axis=-1)[..., :-1]).sum(axis=-1)


def options(truth: str, z: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Simulated choices, of which 0 is right. None of these truths has the form of our model."""
    z = z[:, None]
    if truth == "nominal":
        slopes = np.column_stack([rng.uniform(0.6, 1.5, ITEMS), rng.uniform(-0.8, 0.4, (ITEMS, 3))])
        levels = rng.normal([1.2, 0, 0, 0], 0.8, (ITEMS, 4))
        return pd.DataFrame(choose(softmax(z[..., None] * slopes + levels, axis=2), rng)).add_prefix("i")
    slopes = rng.uniform(0.5, 1.2, ITEMS) if truth == "weak items" else rng.uniform(0.8, 2, ITEMS)
    right = rng.random((len(z), ITEMS)) < 0.2 + 0.8 * expit(slopes * (z - rng.standard_normal(ITEMS)))
    leanings = rng.normal(0, 0.0 if truth == "uninformative" else 0.5, (ITEMS, 5))
    levels = rng.normal(0, 0.7, (ITEMS, 5)) + [
        0,
        0,
        0,
        *([-4.5, -5.5] if truth == "rare options" else [-99] * 2),
    ]
    wrong = 1 + choose(softmax(z[..., None] * leanings + levels, axis=2), rng)
    return pd.DataFrame(np.where(right, 0, wrong)).add_prefix("i")


def accuracy(model: gm.GaPMCDM, y: pd.DataFrame, z: np.ndarray) -> dict[str, float]:
    found, u = model.posterior(y).droplevel(1, axis=1), ndtr(z)
    covered = np.mean((found.lower <= u) & (u <= found.upper))
    return {"error": np.mean((found["mean"] - u) ** 2), "variance": np.mean(found.sd**2), "coverage": covered}


def options_trial(seed: int, truth: str) -> dict[str, float]:
    rng, q = np.random.default_rng(seed), np.ones((ITEMS, 1))
    y = options(truth, z := rng.standard_normal(PEOPLE + NEW_PEOPLE), rng)
    own, rival = (
        accuracy(gm.GaPMCDM(q, key=key, random_state=seed).fit(given[:PEOPLE]), given[PEOPLE:], z[PEOPLE:])
        for key, given in [([0] * ITEMS, y), (None, 1 * (y == 0))]
    )
    falls = {f"{name}_fall": 1 - own[name] / rival[name] for name in ("error", "variance")}
    return falls | {"coverage": own["coverage"]}


def key_trial(seed: int, truth: str) -> dict[str, float]:
    """One item gets a wrong option for its key. On another, half the right answers go to a new option.

    In a real test the other items count as sound.
    """
    rng = np.random.default_rng(seed)
    if truth in ("sat12", "hci"):
        data = getattr(gm.datasets, f"fetch_{truth}")()
        y = data.responses.drop(columns="Item.32", errors="ignore").sample(PEOPLE, random_state=rng)
        key = data.key[y.columns]
    else:
        y = options(truth, rng.standard_normal(PEOPLE), rng)
        key = pd.Series(0, y.columns)
    (item, split), given, y = rng.choice(y.columns, 2, replace=False), key.copy(), y.astype(object)
    y.loc[(y[split] == key[split]) & (rng.random(PEOPLE) < 0.5), split] = "Z"
    given[item] = rng.choice(sorted({*y[item].dropna()} - {key[item]}))
    model = gm.GaPMCDM(np.ones((len(key), 1)), key=given, random_state=seed).fit(y)
    found = gm.distractors(model, y).items
    return {
        "found": found.suggested_key[item] == key[item],
        "second_answer_found": found.suggested_key[split] == "Z",
        "false_flags": found.flagged.drop([item, split]).mean(),
    }


def rival_scores(kind: str, train: np.ndarray, test: np.ndarray, q: np.ndarray) -> dict[str, np.ndarray]:
    lowest = np.nanmin([np.nanmin(train), np.nanmin(test)])
    if kind == "count":
        found = {"negative binomial": negative_binomial_factor(train, test)}
        shifted = (
            {"negative binomial from 1": negative_binomial_factor(train - 1, test - 1)} if lowest else {}
        )
        return found | shifted
    logs = {"log-normal": lognormal_factors(train, test, q)} if lowest > 0 else {}
    return {"normal": normal_factors(train, test, q)} | logs


def real_measurements(*_: object) -> pd.DataFrame:
    """Five folds of people. `gain` is in held-out log-likelihood per person."""
    kinds, rows = (
        {"epia": "continuous", "holzinger": "continuous", "pisa18_times": "time", "fluency": "count"},
        [],
    )
    for name, kind in kinds.items():
        data = getattr(gm.datasets, f"fetch_{name}")()
        y, gains = data.times if kind == "time" else data.responses, []
        for test in folds(len(y)):
            own = gm.GaPMCDM(data.q, item_types=kind, random_state=0).fit(y[~test]).score_samples(y[test])
            rivals = rival_scores(
                kind, *(y[part].to_numpy(float) for part in (~test, test)), data.q.to_numpy()
            )
            gains.append(pd.DataFrame({rival: own - logs for rival, logs in rivals.items()}))
        for rival, gain in pd.concat(gains).dropna(axis=1).items():
            row = {"data": name, "type": kind, "people": len(y), "items": y.shape[1], "rival": rival}
            rows.append(row | estimate("gain", gain.to_numpy()))
    return pd.DataFrame(rows)


MEASUREMENTS = {
    "normal, weak": lambda x, rng: 50 + 10 * x,
    "normal, strong": lambda x, rng: 50 + 10 * x,
    "log-normal": lambda x, rng: np.exp(3 + 0.6 * x),
    "negative binomial": lambda x, rng: rng.poisson(np.exp(1.2 + 0.5 * x) * rng.gamma(6, 1 / 6, x.shape)),
    "zero-inflated counts": lambda x, rng: rng.poisson(np.exp(2 + 0.5 * x)) * (rng.random(x.shape) < 0.75),
    "bounded, piled, rounded": lambda x, rng: (7 + 3 * x).round().clip(0, 10),
    "heavy tails": lambda x, rng: x + 0.4 * rng.standard_t(3, x.shape),
    "times with guesses": lambda x, rng: np.exp(3 + 0.5 * x - 2.5 * (rng.random(x.shape) < 0.05)),
}


def measurement_trial(seed: int, truth: str) -> dict[str, float]:
    rng, q = np.random.default_rng(seed), np.ones((10, 1))
    z, kind = (
        rng.standard_normal(PEOPLE + NEW_PEOPLE),
        "count" if "count" in truth or "binomial" in truth else "continuous",
    )
    loadings = {"normal, weak": 0.4, "normal, strong": 0.85}.get(truth, 0.65) + rng.uniform(-0.1, 0.1, 10)
    noise = np.sqrt(1 - loadings**2) * rng.standard_normal((len(z), 10)) * (kind != "count")
    y = pd.DataFrame(MEASUREMENTS[truth](z[:, None] * loadings + noise, rng), dtype=float)
    model = gm.GaPMCDM(q, item_types=kind, random_state=seed).fit(y[:PEOPLE])
    best = max(logs.mean() for logs in rival_scores(kind, *np.split(y.to_numpy(), [PEOPLE]), q).values())
    return {
        "gain": model.score(y[PEOPLE:]) - best,
        "coverage": accuracy(model, y[PEOPLE:], z[PEOPLE:])["coverage"],
    }


def simulated(trial: Callable, truths: list[str]) -> Callable[..., pd.DataFrame]:
    def study(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
        results = run_study(
            trial, design(truth=truths), replications, ROOT / ".runs" / name, seed=22, n_jobs=jobs
        )
        return summarise_study(results, "truth")

    return study


STUDIES = {
    "options_real": (real_options, 1),
    "options_simulated": (
        simulated(options_trial, ["nested", "nominal", "rare options", "uninformative"]),
        10,
    ),
    "wrong_keys": (simulated(key_trial, ["nested", "nominal", "weak items", "sat12", "hci"]), 60),
    "measurements_real": (real_measurements, 1),
    "measurements_simulated": (simulated(measurement_trial, list(MEASUREMENTS)), 15),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", gm.DataWarning)
    main(STUDIES)
