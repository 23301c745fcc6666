"""Intervals of mastery when items share passages, and what forty passages cost. Run it like studies.py.

`testlet_speed` needs a quiet machine.
"""

from functools import partial

import numpy as np
import pandas as pd
from judging import summarised
from scipy.special import expit, ndtr
from scipy.stats import beta
from speed import timed
from studies import main

import gapmcdm as gm


def simulated(
    n: int, passages: int, k: int, truth: str, size: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray, np.ndarray]:
    """Answers to six items a passage, Q, each item's passage, and the true mastery.

    The "logistic" truth shifts mastery by the effect. The "additive" one is not of our form: it gives each
    item a second curve along the effect.
    """
    passage, q = np.arange(6 * passages) // 6, np.eye(k, dtype=int)[np.arange(6 * passages) % k]
    z = rng.multivariate_normal(np.zeros(k), 0.5 + 0.5 * np.eye(k), n)
    own, effect = z @ q.T, rng.standard_normal((n, passages))[:, passage]
    if truth == "logistic":
        pi = expit(rng.uniform(1, 2.2, len(q)) * (own + size * effect - rng.normal(0, 0.8, len(q))))
    else:
        shapes = np.array([(3, 3), (1 / 3, 1 / 3), (1, 3), (3, 1)])[rng.integers(4, size=(2, len(q)))]
        pi = (beta.cdf(ndtr(own), *shapes[0].T) + size * beta.cdf(ndtr(effect), *shapes[1].T)) / (1 + size)
    y = pd.DataFrame(rng.binomial(1, pi)).add_prefix("item")
    return y, pd.DataFrame(q, y.columns), passage, ndtr(z)


def coverage(seed: int, truth: str, size: float, attributes: int) -> dict[str, float]:
    """Fit 1,000 people on five passages, and score 500 others."""
    y, q, passage, u = simulated(1500, 5, attributes, truth, size, np.random.default_rng(seed))
    found, u = {}, u[1000:]
    for name, testlets in {"plain": None, "testlets": passage}.items():
        model = gm.GaPMCDM(q, testlets=testlets, random_state=seed).fit(y[:1000])
        posterior = model.posterior(y[1000:])
        mean, sd, lower, upper = (posterior[part].to_numpy() for part in ("mean", "sd", "lower", "upper"))
        found |= {
            f"coverage, {name}": np.mean((lower < u) & (u < upper)),
            f"stated reliability, {name}": np.mean(
                mean.var(axis=0) / (mean.var(axis=0) + (sd**2).mean(axis=0))
            ),
            f"true reliability, {name}": np.mean(1 - ((mean - u) ** 2).mean(axis=0) / u.var(axis=0)),
        }
    return found


def testlet_speed(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    rows = []
    for k in 1, 3:
        y, q, passage, _ = simulated(2000, 40, k, "logistic", 1, np.random.default_rng(k))
        models = {"plain": gm.GaPMCDM(q), "testlets": gm.GaPMCDM(q, testlets=passage)}
        times = {name: timed(partial(model.fit, y), replications + 1)[1:] for name, model in models.items()}
        rows.append({"attributes": k} | {name: np.median(seconds) for name, seconds in times.items()})
    return pd.DataFrame(rows).eval("ratio = testlets / plain")


if __name__ == "__main__":
    cells = {"truth": ["logistic", "additive"], "size": [0.0, 1.0], "attributes": [1, 2]}
    main({"testlets": (partial(summarised, coverage, cells), 12), "testlet_speed": (testlet_speed, 3)})
