"""Held-out log-likelihood on every public data set: GaPMCDM against the other models and against IRT.

    python benchmarks/scoreboard.py [--only MODEL ...] [--sets SET ...] [--fresh] [--jobs N]

Each model's held-out values are kept fold by fold in .runs/scoreboard/MODEL, and are not computed again
unless --fresh is given. So after a change to the default fit, `--only GaPM --fresh` is enough. The table is
made from all that is kept, and is written to nbs/results when it is complete. mirt is in the `bench` extra.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import item_response
import numpy as np
import pandas as pd
from studies import ROOT

import gapmcdm as gm
from gapmcdm.engine.runtime.parallel import run_tasks

CACHE = ROOT / ".runs" / "scoreboard"
FOLDS = 5
BINARY = ["ecpe", "fractions", "probability", "math_exam", "timss11", "rotation_waves", "mcmi", "promis"]
RATINGS = ["promis_ratings", "anxiety", "verbal_aggression", "bfi"]
# mirt's points for each factor. Other sets can be added, but a fine enough grid takes minutes or more a fold.
MIRT_POINTS = {"math_exam": 61, "anxiety": 121, "promis": 41}
MODELS = {
    "GaPM": BINARY + RATINGS,
    "IRT": BINARY + RATINGS,
    "mirt": list(MIRT_POINTS),
    "PMCDM": BINARY,
    "CDM": BINARY,
}


class Problem(NamedTuple):
    y: pd.DataFrame  # categories counted from 0
    q: pd.DataFrame
    person: np.ndarray  # of each row; a learner's waves are held out together
    fold: np.ndarray


def problem(name: str) -> Problem:
    if name.startswith("promis"):
        y = gm.datasets.fetch_promis(ordinal=name in RATINGS).responses - (name in RATINGS)
        banks = {"anxiety": "EDANX", "depression": "EDDEP"}
        q = pd.DataFrame(
            {bank: y.columns.str.startswith(start) * 1 for bank, start in banks.items()}, y.columns
        )
        person = np.arange(len(y))
    else:
        data = getattr(gm.datasets, f"fetch_{name}")()
        y, q = data.responses, data.q
        person = data.people.person.to_numpy() - 1 if name == "rotation_waves" else np.arange(len(y))
    # RandomState's stream is frozen, so the folds are the same under every version of NumPy.
    return Problem(y, q, person, np.random.RandomState(0).permutation(person.max() + 1)[person] % FOLDS)


def place(model: str, name: str, fold: int) -> Path:
    return CACHE / model / f"{name}-{fold}.npz"


def held_out(model: str, name: str, fold: int) -> dict[str, np.ndarray | bool | float]:
    """The log-likelihood of each row of one fold, under the model fitted to the other folds."""
    y, q, _, folds = problem(name)
    test, n_categories, start = folds == fold, int(y.max().max()) + 1, time.process_time()
    if model in ("IRT", "mirt"):
        codes = y.fillna(-1).to_numpy(int)
        task = codes[~test], q.to_numpy(), n_categories
        fit = (
            item_response.fit(*task)
            if model == "IRT"
            else item_response.fit_with_mirt(*task, MIRT_POINTS[name])
        )
        values, converged = item_response.log_likelihood(fit, codes[test]), fit.converged
    else:
        estimator = {"GaPM": gm.GaPMCDM, "PMCDM": gm.PMCDM, "CDM": gm.CDM}[model]
        estimator = estimator(q, random_state=fold, n_jobs=1, progress=False)
        if name in RATINGS:
            y = y.astype(pd.CategoricalDtype(range(n_categories), ordered=True))
            estimator.set_params(ordinal=True)
        values, converged = estimator.fit(y[~test]).score_samples(y[test]), estimator.converged_
    return {"values": np.asarray(values), "converged": converged, "seconds": time.process_time() - start}


def tabulate() -> pd.DataFrame:
    """A row for each set and model. `lead` is GaPM's mean less the model's, paired by person."""
    rows = []
    for name in BINARY + RATINGS:
        y, _, person, folds = problem(name)
        totals = {}
        for model in MODELS:
            if not all(place(model, name, fold).exists() for fold in range(FOLDS)):
                continue
            values, runs = (
                np.empty(len(y)),
                [dict(np.load(place(model, name, fold))) for fold in range(FOLDS)],
            )
            for fold, run in enumerate(runs):
                values[folds == fold] = run["values"]
            totals[model] = np.bincount(person, values)
            lead = totals.get("GaPM", np.nan) - totals[model]
            rows.append(
                {
                    "set": name,
                    "model": model,
                    "people": len(lead),
                    "log_likelihood": totals[model].mean(),
                    "lead": lead.mean(),
                    "standard_error": lead.std(ddof=1) / np.sqrt(len(lead)),
                    "converged": np.mean([run["converged"] for run in runs]),
                    "seconds": sum(run["seconds"] for run in runs),
                }
            )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=MODELS, default=MODELS, metavar="MODEL")
    parser.add_argument("--sets", nargs="+", choices=MODELS["GaPM"], default=MODELS["GaPM"], metavar="SET")
    parser.add_argument("--fresh", action="store_true", help="discard what is kept of these models and sets")
    parser.add_argument("--jobs", type=int, help="worker processes; all cores by default")
    options = parser.parse_args()
    wanted = [(m, s, f) for m in options.only for s in MODELS[m] if s in options.sets for f in range(FOLDS)]
    for task in wanted if options.fresh else ():
        place(*task).unlink(missing_ok=True)
    tasks = {task: task for task in wanted if not place(*task).exists()}
    for outcome in run_tasks(held_out, tasks, n_jobs=options.jobs, description="fits"):
        if outcome.error:
            raise SystemExit(f"{outcome.key} failed: {outcome.error}")
        path = place(*outcome.key)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(draft := path.with_suffix(".part.npz"), **outcome.value)
        draft.replace(path)
    table = tabulate()
    print(table.assign(z=table.lead / table.standard_error).round(3).to_string(index=False))
    if len(table) == sum(map(len, MODELS.values())):
        table.drop(columns="seconds").to_csv(
            ROOT / "nbs/results/scoreboard.csv", index=False, float_format="%.6g"
        )
        print("Wrote nbs/results/scoreboard.csv")


if __name__ == "__main__":
    main()
