"""Run the studies, and write the summary tables that the notebooks show.

    python benchmarks/studies.py [NAME ...] [--replications R] [--jobs N]

Finished replications are kept under .runs, so a run that was stopped resumes. Delete that folder after a
change to the library, or the old results will be taken up again.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from sklearn.base import clone

import gapmcdm as gm
from gapmcdm.simulation import cyclic_q, gapm_truth, paper_q
from gapmcdm.studies.experiments import simulate
from gapmcdm.studies.runner import design, run_study, summarise_study
from gapmcdm.studies.splits import held_out

ROOT = Path(__file__).resolve().parent.parent
PAPER_CELLS = {"sigma": [0.0, 0.7], "K": [3, 5], "N": [1000, 3000]}


def with_log_ratio(results: pd.DataFrame) -> pd.DataFrame:
    """Add the log of the first model's AvISE over each model's, on the same data set."""
    first = results.groupby("seed").AvISE.transform("first")
    return results.assign(**{"log AvISE ratio": np.log(first / results.AvISE)})


def simulation(
    models: list[str],
    seed: int,
    factors: dict[str, list],
    name: str,
    replications: int,
    jobs: int | None,
    paired: bool = False,
) -> pd.DataFrame:
    cells, settings = design(**factors), {"models": models}
    results = run_study(
        simulate, cells, replications, ROOT / ".runs" / name, settings=settings, seed=seed, n_jobs=jobs
    )
    results = with_log_ratio(results) if paired else results
    return summarise_study(results, [*factors, "model"]).query("replications > 0")


def splits(
    setup: Callable[[], tuple[pd.DataFrame, dict]], name: str, replications: int, jobs: int | None
) -> pd.DataFrame:
    y, models = setup()
    cells, settings = design(split=range(replications), model=list(models)), {"y": y, "models": models}
    results = run_study(held_out, cells, 1, ROOT / ".runs" / name, settings=settings, n_jobs=jobs)
    return results[["split", "model", "held-out", "converged"]]


def ecpe() -> tuple[pd.DataFrame, dict]:
    data = gm.datasets.fetch_ecpe()
    models = {"GaPM": gm.GaPMCDM(q=data.q), "aPM": gm.PMCDM(q=data.q)}
    classical = {"ACDM": gm.CDM(q=data.q, rule="additive"), "G-DINA": gm.CDM(q=data.q, rule="gdina")}
    return data.responses, models | classical


def promis() -> tuple[pd.DataFrame, dict]:
    families = {"GaPM": partial(gm.GaPMCDM, knots="equal"), "aPM": gm.PMCDM}
    models = {
        f"{family} {k}": make(n_attributes=k, n_starts=2)
        for family, make in families.items()
        for k in range(1, 8)
    }
    return gm.datasets.fetch_promis().responses, models


def choose_k(seed: int, case: str) -> dict[str, int]:
    """Three attributes. The weak one has 3 of the 20 items, and the others share the rest."""
    rng, q = np.random.default_rng(seed), paper_q(3)
    if case == "one weak":
        q[:] = block_diag(cyclic_q(17, 2), np.ones((3, 1), dtype=int))
    y = gapm_truth(q, {"independent": 0.0, "correlated": 0.7, "one weak": 0.4}[case], rng).sample(2000, rng)[
        0
    ]
    model, candidates = gm.GaPMCDM(n_starts=1, random_state=seed), range(2, 6)
    held = gm.select_n_attributes(model, y, candidates, n_splits=3, n_jobs=1)
    fits = {k: clone(model).set_params(n_attributes=k).fit(y) for k in candidates}
    criteria = gm.information_criteria(fits, y)
    return {
        "chosen": held.best_,
        "highest": held.highest_,
        "AIC": criteria.aic.idxmin(),
        "BIC": criteria.bic.idxmin(),
    }


def true_k(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    cells = design(case=["independent", "correlated", "one weak"])
    results = run_study(choose_k, cells, replications, ROOT / ".runs" / name, n_jobs=jobs)
    return results.drop(columns=["seed", "warnings", "error"])


ONE = {"truth": ["aPM", "GaPM"], **PAPER_CELLS}
TWO = {"truth": ["GaPM"], **PAPER_CELLS}
SAMD = {"truth": ["GaPM"], "sigma": [0.0, 0.7], "K": [3, 5], "N": [1000]}
KNOT_SETS = ["GaPM, paper's knots", "exploratory, kappa 1", "exploratory, kappa 2"]

# Each study, and its number of replications or splits.
STUDIES = {
    "simulation_one": (partial(simulation, ["GaPM, paper's knots", "aPM"], 1, ONE), 100),
    "simulation_two": (partial(simulation, KNOT_SETS, 2, TWO), 100),
    "samd": (partial(simulation, ["GaPM, paper's knots", "GaPM, SA-MD"], 1, SAMD, paired=True), 10),
    "defaults_confirmatory": (partial(simulation, ["GaPM"], 3, ONE), 10),
    "defaults_exploratory": (partial(simulation, ["exploratory"], 4, TWO), 5),
    "smooth_curves": (partial(simulation, ["GaPM", "GaPM, quadratic", "GaPM, cubic"], 3, TWO), 5),
    "ecpe_splits": (partial(splits, ecpe), 100),
    "promis_splits": (partial(splits, promis), 5),
    "true_k": (true_k, 10),
}


def main(studies: dict[str, tuple[Callable[..., pd.DataFrame], int]] = STUDIES) -> None:
    parser = argparse.ArgumentParser(description="Run studies and write their tables to nbs/results.")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(studies)}; all by default")
    parser.add_argument("--replications", type=int, help="instead of each study's own number")
    parser.add_argument("--jobs", type=int, help="worker processes; all cores by default")
    options = parser.parse_args()
    if unknown := set(options.names) - set(studies):
        parser.error(f"no study is named {', '.join(sorted(unknown))}")
    for name in options.names or studies:
        run, replications = studies[name]
        table = run(name, options.replications or replications, options.jobs)
        table.to_csv(ROOT / "nbs" / "results" / f"{name}.csv", index=False, float_format="%.7g")
        print(f"Wrote nbs/results/{name}.csv", flush=True)


if __name__ == "__main__":
    main()
