"""Held-out log-likelihood on the public data sets: GaPMCDM against the other models and against IRT.

    python benchmarks/scoreboard.py [--only MODEL ...] [--sets SET ...] [--fresh] [--jobs N]

Each model's held-out values are kept fold by fold in .runs/scoreboard, and are not computed again unless
--fresh is given. So after a change to the default fit, `--only GaPM --fresh` is enough. A table is made from
all that is kept, and is written to nbs/results when it is complete. mirt is in the `bench` extra.
"""

import argparse
import time
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import item_response
import numpy as np
import pandas as pd
from studies import ROOT

import gapmcdm as gm
from gapmcdm.engine.runtime.parallel import run_tasks
from gapmcdm.model.sieve import boundary_knots

CACHE = ROOT / ".runs" / "scoreboard"
FOLDS = 5
BINARY = ["ecpe", "fractions", "probability", "math_exam", "timss11", "rotation_waves", "mcmi", "promis"]
BINARY += ["sat12", "hci", "pirls11", "pisa09_math", "pisa18_times"]
# A name that ends in a number is fitted to that many people, who are others in each fold.
RATINGS = ["promis_ratings", "anxiety", "verbal_aggression", "bfi", "anxiety_120", "bfi_150", "spi_150"]
MODELS = {"GaPM": BINARY + RATINGS, "2PL": BINARY, "3PL": BINARY, "GRM": RATINGS}
MODELS |= {"PMCDM": BINARY, "CDM": BINARY, "GaPM, low knot": BINARY}
ONE_ATTRIBUTE = ["math_exam", "hci", "pirls11", "pisa09_math", "pisa18_times", "anxiety", "anxiety_120"]
EXPLORED = {"ecpe": 3, "fractions": 3, "probability": 2, "math_exam": 2, "mcmi": 4, "sat12": 2}
EXPLORED |= {"anxiety": 2, "verbal_aggression": 3, "bfi_150": 5, "spi_150": 4}
SAMPLES = dict.fromkeys(["promis_ratings", "anxiety", "anxiety_120"], "promis")  # sets of the same people
SAMPLES |= {"bfi_150": "bfi", "spi_150": "spi"}
# mirt's points for each factor. Other sets can be added, but a fine enough grid takes minutes or more a fold.
MIRT_POINTS = {"math_exam": 61, "anxiety": 121, "promis": 41}


class Entry(NamedTuple):
    set: str
    structure: str  # "Q", "one factor" or "exploratory"
    model: str


def entries() -> list[Entry]:
    found = []
    for name, (model, sets) in product(BINARY + RATINGS, MODELS.items()):
        several, general = name not in ONE_ATTRIBUTE, model in ("GaPM", "2PL", "3PL", "GRM")
        structures = {
            "Q": True,
            "one factor": general and several,
            "exploratory": general and name in EXPLORED,
        }
        found += [Entry(name, kind, model) for kind, wanted in structures.items() if wanted and name in sets]
    return found


class Problem(NamedTuple):
    y: pd.DataFrame  # categories counted from 0
    q: pd.DataFrame
    person: np.ndarray  # of each row; a learner's waves are held out together
    fold: np.ndarray

    def training(self, name: str, fold: int) -> np.ndarray:
        size = name.rpartition("_")[2]
        if size.isdigit():
            return np.flatnonzero(self.fold == (fold + 1) % FOLDS)[: int(size)]
        return np.flatnonzero(self.fold != fold)


@cache
def problem(name: str) -> Problem:
    if name.startswith("promis"):
        y = gm.datasets.fetch_promis(ordinal=name in RATINGS).responses - (name in RATINGS)
        banks = {"anxiety": "EDANX", "depression": "EDDEP"}
        q = pd.DataFrame(
            {bank: y.columns.str.startswith(start) * 1 for bank, start in banks.items()}, y.columns
        )
    else:
        source, _, size = name.rpartition("_")
        data = getattr(gm.datasets, f"fetch_{source if size.isdigit() else name}")()
        y, q = data.responses, data.q
        if data.key is not None:
            y = y.eq(data.key).astype(float).where(y.notna())
        if name == "spi_150":  # its first four scales
            q = q.iloc[:, :4][q.iloc[:, :4].any(axis=1)]
        y = y[q.index][: 1000 if size.isdigit() else None]
    person = data.people.person.to_numpy() - 1 if name == "rotation_waves" else np.arange(len(y))
    # RandomState's stream is frozen, so the folds are the same under every version of NumPy.
    return Problem(y, q, person, np.random.RandomState(0).permutation(person.max() + 1)[person] % FOLDS)


def place(entry: Entry, fold: int) -> Path:
    return CACHE / entry.model / f"{entry.set}-{entry.structure}-{fold}.npz"


def held_out(entry: Entry, fold: int) -> dict[str, np.ndarray | bool | float]:
    """The log-likelihood of each row of one fold, under the model fitted to other folds."""
    (name, structure, model), (y, q, _, folds) = entry, problem(entry.set)
    train, test, explored = problem(name).training(name, fold), folds == fold, structure == "exploratory"
    n_categories, start = int(y.max().max()) + 1, time.process_time()
    if structure != "Q":
        q = pd.DataFrame(1, q.index, [f"A{k + 1}" for k in range(EXPLORED[name] if explored else 1)])
    if model in ("2PL", "3PL", "GRM", "mirt"):
        codes = y.fillna(-1).to_numpy(int)
        task = codes[train], q.to_numpy(), n_categories
        fit = (
            item_response.fit_with_mirt(*task, MIRT_POINTS[name])
            if model == "mirt"
            else item_response.fit(*task, model == "3PL", explored)
        )
        values, converged = item_response.log_likelihood(fit, codes[test]), fit.converged
    else:
        attributes = {"n_attributes": q.shape[1]} if explored else {"q": q}
        low_knot = partial(gm.GaPMCDM, knots=[0.002, *boundary_knots()])
        estimator = {"GaPM": gm.GaPMCDM, "GaPM, low knot": low_knot, "PMCDM": gm.PMCDM, "CDM": gm.CDM}[model]
        estimator = estimator(**attributes, random_state=fold, n_jobs=1, progress=False)
        if name in RATINGS:
            y = y.astype(pd.CategoricalDtype(range(n_categories), ordered=True))
            estimator.set_params(ordinal=True)
        values, converged = estimator.fit(y.iloc[train]).score_samples(y[test]), estimator.converged_
    return {"values": np.asarray(values), "converged": converged, "seconds": time.process_time() - start}


def collected(entry: Entry) -> tuple[np.ndarray, dict[str, float]] | None:
    """Each person's held-out log-likelihood and a summary of the fits, if all folds are there."""
    if not all(place(entry, fold).exists() for fold in range(FOLDS)):
        return None
    _, _, person, folds = problem(entry.set)
    values, runs = np.empty(len(folds)), [dict(np.load(place(entry, fold))) for fold in range(FOLDS)]
    for fold, run in enumerate(runs):
        values[folds == fold] = run["values"]
    totals = np.bincount(person, values)
    return totals, {
        "people": len(totals),
        "log_likelihood": totals.mean(),
        "converged": np.mean([run["converged"] for run in runs]),
        "seconds": sum(run["seconds"] for run in runs),
    }


def tabulate(wanted: list[Entry]) -> pd.DataFrame:
    """A row for each entry. `lead` is that of GaPM with the same structure, and `lead_with_q` that with Q."""
    found, rows = {entry: result for entry in wanted if (result := collected(entry))}, []
    for entry, (totals, summary) in found.items():
        rows.append({"sample": SAMPLES.get(entry.set, entry.set)} | entry._asdict() | summary)
        for suffix, structure in ("", entry.structure), ("_with_q", "Q"):
            if ours := found.get(Entry(entry.set, structure, "GaPM")):
                lead = pd.Series(ours[0] - totals)
                rows[-1] |= {f"lead{suffix}": lead.mean(), f"standard_error{suffix}": lead.sem()}
    return pd.DataFrame(rows)


def main() -> None:
    tables = {"scoreboard": entries(), "scoreboard_mirt": [Entry(name, "Q", "mirt") for name in MIRT_POINTS]}
    models, sets = [*MODELS, "mirt"], MODELS["GaPM"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=models, default=models, metavar="MODEL")
    parser.add_argument("--sets", nargs="+", choices=sets, default=sets, metavar="SET")
    parser.add_argument("--fresh", action="store_true", help="discard what is kept of these models and sets")
    parser.add_argument("--jobs", type=int, help="worker processes; all cores by default")
    options = parser.parse_args()
    chosen = [
        e for part in tables.values() for e in part if e.model in options.only and e.set in options.sets
    ]
    wanted = list(product(chosen, range(FOLDS)))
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
    for name, part in tables.items():
        if len(table := tabulate(part)):
            print(table.round(3).to_string(index=False))
        if len(table) == len(part):
            table.drop(columns="seconds").to_csv(
                ROOT / f"nbs/results/{name}.csv", index=False, float_format="%.6g"
            )
            print(f"Wrote nbs/results/{name}.csv")


if __name__ == "__main__":
    main()
