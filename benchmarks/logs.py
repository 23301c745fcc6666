"""Prediction of the ASSISTments log, beside a ridge logistic regression; and the cost of larger logs.

    python benchmarks/logs.py [assist09] [speed] [sizes]

The first two need the ASSISTments logs in csv/ under GAPMCDM_DATA. Run it on a quiet machine.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from speed import RESULTS, gigabytes, hardware, r_iteration

import gapmcdm as gm
from gapmcdm.simulation import simulated_log

FOLDER = Path(os.environ.get("GAPMCDM_DATA", "."), "csv", "assist09")


def indicators(rows: pd.DataFrame, q: pd.DataFrame) -> sparse.csr_array:
    """Columns for the person, the item, its skills, and the person with each skill."""
    person, item = pd.factorize(rows.person)[0], q.index.get_indexer(rows.item.astype(str))
    skills, n = sparse.csr_array(q.to_numpy(float))[item].tocoo(), len(rows)
    pairs = np.unique(person[skills.row] * q.shape[1] + skills.col, return_inverse=True)[1]
    own = [sparse.coo_array((np.ones(n), (np.arange(n), codes))) for codes in (person, item)]
    return sparse.hstack([*own, skills, sparse.coo_array((skills.data, (skills.row, pairs)))], "csr")


def judged(rows: pd.DataFrame, chances: np.ndarray) -> dict[str, float]:
    found = {}
    for split in "valid", "test":
        own = (rows.split == split).to_numpy()
        found[f"{split} AUC"] = roc_auc_score(rows.response[own], chances[own])
        found[f"{split} log loss"] = log_loss(rows.response[own], chances[own])
    return found


def ridge(rows: pd.DataFrame, q: pd.DataFrame) -> dict[str, float]:
    """The penalty is chosen on the validation rows, and the time is that of the chosen fit."""
    x, train, tried = indicators(rows, q), (rows.split == "train").to_numpy(), []
    for c in 0.1, 0.2, 0.3, 0.5, 0.8:
        start = time.perf_counter()
        fit = LogisticRegression(C=c, max_iter=2000).fit(x[train], rows.response[train])
        tried.append({"seconds": time.perf_counter() - start} | judged(rows, fit.predict_proba(x)[:, 1]))
    return min(tried, key=lambda found: found["valid log loss"])


def assist09() -> pd.DataFrame:
    rows, q = pd.read_csv(FOLDER / "log.csv.gz"), gm.read_q(FOLDER / "q_pairs.csv")
    log = gm.read_log(rows.query("split == 'train'"))
    gm.GaPMCDM(q=q, max_iter=1).fit(log)  # compile or load the kernels
    start = time.perf_counter()
    model = gm.GaPMCDM(q=q).fit(log)
    ours = {"seconds": time.perf_counter() - start, "gigabytes": gigabytes(), "passes": model.n_iter_}
    ours |= judged(rows, model.predict_pairs(log, rows.person, rows.item).to_numpy())
    table = pd.DataFrame({"GaPM-CDM": ours, "ridge logistic regression": ridge(rows, q)})
    return table.T.rename_axis("model").reset_index()


def one_size(n_answers: int, n_items: int, n_attributes: int) -> dict[str, float]:
    """Two passes, which show the cost of each. The memory includes the simulated log and its Q-matrix."""
    log, q, _ = simulated_log(n_answers // 200, n_items, n_attributes, 200, np.random.default_rng(0))
    clock = [time.perf_counter()]
    for passes in 1, 2:
        gm.GaPMCDM(q=q, max_iter=passes).fit(log)
        clock.append(time.perf_counter())
    sizes = {"answers": log.n_answers, "items": n_items, "attributes": n_attributes}
    first, second = np.diff(clock)
    return sizes | {
        "seconds": second - first,
        "seconds besides": 2 * first - second,
        "gigabytes": gigabytes(),
    }


def one_log(name: str, dynamic: str) -> dict[str, object]:
    folder = FOLDER.with_name(name)
    rows = pd.read_csv(folder / ("train.csv.gz" if name.endswith("ordered") else "log.csv.gz"))
    rows = rows.query("split == 'train'") if "split" in rows else rows
    log, q = gm.read_log(rows, order="order" if "order" in rows else None), gm.read_q(folder / "q_pairs.csv")
    gm.GaPMCDM(q=q, dynamic=dynamic == "dynamic", max_iter=1).fit(log[:50])  # compile or load the kernels
    start, cpu = time.perf_counter(), time.process_time()
    model = gm.GaPMCDM(q=q, dynamic=dynamic == "dynamic").fit(log)
    found = {
        "log": name,
        "mastery": dynamic,
        "answers": log.n_answers,
        "seconds": time.perf_counter() - start,
    }
    found |= {"seconds of CPU": time.process_time() - cpu, "gigabytes": gigabytes()}
    return found | {"passes": model.n_iter_, "converged": model.converged_}


def apart(*cases: list[object]) -> pd.DataFrame:
    """Each case runs in a process of its own, so that its peak memory is its own."""
    commands = [[sys.executable, "-W", "ignore", __file__, *map(str, case)] for case in cases]
    return pd.DataFrame([json.loads(subprocess.check_output(command)) for command in commands])


def speed() -> pd.DataFrame:
    constant = [["--log", name, "constant"] for name in ("assist09", "assist17_part", "assist09_ordered")]
    return apart(*constant, ["--log", "assist09_ordered", "dynamic"])


def sizes() -> pd.DataFrame:
    cases = [(10**6, 20_000, 100), (10**7, 200_000, 500), (10**8, 200_000, 500)]
    return apart(*(["--size", *case] for case in cases))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--size"]:
        sys.exit(print(json.dumps(one_size(*map(int, sys.argv[2:])))))
    if sys.argv[1:2] == ["--log"]:
        sys.exit(print(json.dumps(one_log(*sys.argv[2:]))))
    for part in sys.argv[1:] or ["assist09", "speed"] * FOLDER.exists() + ["sizes"]:
        before, table = r_iteration(), {"assist09": assist09, "speed": speed, "sizes": sizes}[part]()
        table = table.assign(r_iteration=min(before, r_iteration()), hardware=hardware())
        table.to_csv(RESULTS / f"logs_{part}.csv", index=False, float_format="%.7g")
        print(table.to_string(), flush=True)
