"""The two methods of validating Q, on simulated data. Run it like studies.py."""

from functools import partial

import numpy as np
from judging import summarised
from studies import main

import gapmcdm as gm
from gapmcdm.simulation import gapm_truth, graded_sample, paper_q


def q_methods(seed: int, answers: str, sigma: float) -> dict[str, float]:
    rng, q = np.random.default_rng(seed), paper_q(3)
    truth, rated = gapm_truth(q, sigma, rng), answers == "ratings"
    y = (graded_sample(truth, 1000, 4, rng) if rated else truth.sample(3000, rng))[0]
    while True:
        flipped = rng.permutation(q.size).reshape(q.shape) < q.size // 10
        if (wrong := (q != flipped) * 1).any(axis=1).all():
            break
    model, found = gm.GaPMCDM(q=wrong, ordinal=rated, random_state=seed).fit(y), {}
    for method in "refit", "score":
        right = (gm.validate_q(model, y, method=method).suggested_q == q).to_numpy()
        found |= {
            f"found by {method}": right[flipped].mean(),
            f"disturbed by {method}": 1 - right[~flipped].mean(),
        }
    return found


if __name__ == "__main__":
    cells = {"answers": ["binary", "ratings"], "sigma": [0.3, 0.7]}
    main({"q_methods": (partial(summarised, q_methods, cells), 8)})
