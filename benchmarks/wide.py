"""The two methods of validating Q, and the waits for reports on real questionnaires. Run it like studies.py.

`report_speed` takes about a minute, and needs a quiet machine whose kernels are compiled.
"""

import resource
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from judging import summarised
from speed import r_iteration, timed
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


def whole_command(responses: pd.DataFrame, q: pd.DataFrame) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        responses.to_csv(Path(folder, "y.csv"), index=False)
        q.to_csv(Path(folder, "q.csv"))
        command = [
            Path(sys.executable).with_name("gapmcdm"),
            "fit",
            "y.csv",
            "--q",
            "q.csv",
            "--ordinal",
            "--out",
            "out",
        ]
        (seconds,) = timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": seconds, "gigabytes": peak / 1e9}


def report_speed(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    bfi, spi = gm.datasets.fetch_bfi(), gm.datasets.fetch_spi()
    rows = {
        "gapmcdm fit on spi with its report": whole_command(spi.responses.sample(3000, random_state=0), spi.q)
    }
    model = gm.GaPMCDM(bfi.q, ordinal=True, random_state=0).fit(bfi.responses)
    with TemporaryDirectory() as folder:
        seconds = timed(
            lambda: gm.write_report(model, bfi.responses, Path(folder, "report.html")), replications
        )
    rows["write_report on bfi"] = {"seconds": float(np.median(seconds))}
    table = pd.DataFrame(rows).T.rename_axis("task").reset_index()
    return table.assign(r_iterations=table.seconds / r_iteration())


if __name__ == "__main__":
    cells = {"answers": ["binary", "ratings"], "sigma": [0.3, 0.7]}
    main({"q_methods": (partial(summarised, q_methods, cells), 8), "report_speed": (report_speed, 3)})
