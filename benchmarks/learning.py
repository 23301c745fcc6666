"""Following learners: prediction of a real log beside two rivals, and recovery in simulations.

Run it like studies.py. `learning_assist09` needs csv/assist09_ordered under GAPMCDM_DATA.
The regression is the Best-LR of Gervet, Koedinger, Schneider and Mitchell (2020). Knowledge tracing is
written out here, because pyBKT 1.4.3 fails with current releases of NumPy and scikit-learn.
"""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from studies import ROOT, main

import gapmcdm as gm
from gapmcdm.simulation import simulated_practice
from gapmcdm.studies.runner import run_study

FOLDER = Path(os.environ.get("GAPMCDM_DATA", "."), "csv", "assist09_ordered")


def by_skill(rows: pd.DataFrame, q: pd.DataFrame) -> pd.DataFrame:
    """A row for each answer and skill, with the `answer`'s position."""
    answer, skill = sparse.csr_array(q.to_numpy())[q.index.get_indexer(rows.item.astype(str))].nonzero()
    return rows.iloc[answer].assign(answer=answer, skill=skill).reset_index(drop=True)


def features(rows: pd.DataFrame, q: pd.DataFrame) -> sparse.csr_array:
    """The item, its skills, and the log counts of earlier attempts and successes: by skill, item and all."""

    def counts(table: pd.DataFrame, *keys: str) -> list[np.ndarray]:
        own = table.groupby(["person", *keys]).response
        return [np.log1p(part.to_numpy(float)) for part in (own.cumcount(), own.cumsum() - table.response)]

    n, long = len(rows), by_skill(rows, q)
    items = sparse.coo_array(
        (np.ones(n), (np.arange(n), q.index.get_indexer(rows.item.astype(str)))), (n, len(q))
    )
    skills = [
        sparse.coo_array((values, (long.answer, long.skill)), (n, q.shape[1]))
        for values in (np.ones(len(long)), *counts(long, "skill"))
    ]
    return sparse.hstack([items, *skills, np.transpose(counts(rows, "item") + counts(rows))], "csr")


def regression(train: pd.DataFrame, test: pd.DataFrame, q: pd.DataFrame) -> np.ndarray:
    fit = LogisticRegression(max_iter=1000).fit(features(train, q), train.response)
    return fit.predict_proba(features(test, q))[:, 1]


class Chains:
    """Each person's answers on each skill, as a hidden Markov chain of "unknown" and "known"."""

    def __init__(self, rows: pd.DataFrame, q: pd.DataFrame) -> None:
        self.long = by_skill(rows, q).sort_values(["person", "skill", "answer"], ignore_index=True)
        self.skill, self.y = self.long.skill.to_numpy(), self.long.response.to_numpy()
        self.steps = list(
            self.long.groupby(self.long.groupby(["person", "skill"]).cumcount()).indices.values()
        )

    def forward(self, fit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The chance of "known" before and after each answer, and that of a right answer."""
        before, learn, forget, guess, hit = fit[:, self.skill]
        after, of_known = np.zeros(len(self.y)), np.where(self.y, hit, 1 - hit)
        of_unknown = np.where(self.y, guess, 1 - guess)
        for t, n in enumerate(self.steps):
            if t:
                before[n] = after[n - 1] * (1 - forget[n]) + (1 - after[n - 1]) * learn[n]
            after[n] = 1 / (1 + (1 - before[n]) * of_unknown[n] / (before[n] * of_known[n]))
        return before, after, before * hit + (1 - before) * guess

    def em_step(self, fit: np.ndarray) -> np.ndarray:
        (before, after, _), (learn, forget) = self.forward(fit), fit[1:3, self.skill]
        known, (learned, forgot, later, was) = after.copy(), np.zeros((4, len(after)))
        for n in self.steps[:0:-1]:
            learned[n] = known[n] * (1 - after[n - 1]) * learn[n] / before[n]
            forgot[n] = (1 - known[n]) * after[n - 1] * forget[n] / (1 - before[n])
            later[n], was[n] = 1, known[n] - learned[n] + forgot[n]
            known[n - 1] = was[n]
        tops = [known * (1 - later), learned, forgot, (1 - known) * self.y, known * self.y]
        bottoms = [1 - later, later - was, was, 1 - known, known]
        top, bottom = (
            np.array([np.bincount(self.skill, x, fit.shape[1]) for x in part]) for part in (tops, bottoms)
        )
        return (top + FIRST_GUESS) / (bottom + 1)


FIRST_GUESS = np.array([[0.5], [0.15], [0.05], [0.25], [0.85]])  # known, learn, forget, guess, no slip


def knowledge_tracing(train: pd.DataFrame, test: pd.DataFrame, q: pd.DataFrame) -> np.ndarray:
    """Corbett and Anderson's (1995) model with forgetting. Several skills give their mean prediction."""
    old, new, fit = Chains(train, q), Chains(test, q), FIRST_GUESS.repeat(q.shape[1], axis=1)
    for _ in range(60):
        fit = old.em_step(fit)
    return pd.Series(new.forward(fit)[2]).groupby(new.long.answer).mean().to_numpy()


def ours(train: pd.DataFrame, test: pd.DataFrame, q: pd.DataFrame, dynamic: bool) -> np.ndarray:
    model = gm.GaPMCDM(q=q, dynamic=dynamic).fit(gm.read_log(train, order="order"))
    return model.predict_next(gm.read_log(test, order="order")).to_numpy()


def judged(test: pd.DataFrame, chances: dict[str, np.ndarray]) -> pd.DataFrame:
    """The standard errors are of the difference from the first model, over 200 resamples of the learners."""
    rng, person, y = np.random.default_rng(0), pd.factorize(test.person)[0], test.response.to_numpy()
    n, found = person.max() + 1, {}
    weights = [np.ones(n), *rng.multinomial(n, np.full(n, 1 / n), 200)]
    for name, p in chances.items():
        order = np.argsort(p := p.clip(1e-4, 1 - 1e-4))
        losses, right, owner = -np.log(np.where(y, p, 1 - p)), y[order], person[order]
        found[name] = [[roc_auc_score(y, p), log_loss(y, p)]]
        for w in weights[1:]:
            above, below = w[owner] * right, np.cumsum(w[owner] * (1 - right))
            found[name].append(
                [above @ below / above.sum() / below[-1], np.average(losses, weights=w[person])]
            )
    values = np.array(list(found.values()))
    columns = ["AUC", "log loss", "error of the gap in AUC", "error of the gap in log loss"]
    table = np.c_[values[:, 0], (values - values[0])[:, 1:].std(axis=1)]
    return pd.DataFrame(table, pd.Index(found, name="model"), columns).reset_index()


def assist09(*_: object) -> pd.DataFrame:
    q = gm.read_q(FOLDER / "q_pairs.csv")
    train, test = (
        pd.read_csv(FOLDER / f"{name}.csv.gz").sort_values(["person", "order"], ignore_index=True)
        for name in ("train", "test")
    )
    chances = {
        f"GaPM-CDM, {name}": ours(train, test, q, name == "dynamic") for name in ("dynamic", "constant")
    }
    chances["logistic regression (Best-LR)"] = regression(train, test, q)
    chances["Bayesian knowledge tracing, with forgetting"] = knowledge_tracing(train, test, q)
    return judged(test, chances)


CELLS = pd.DataFrame(
    [(form, 0.8, 0) for form in ("steady", "own pace", "sudden")] + [("steady", 0.8, 10), ("sudden", 0.0, 0)],
    columns=["form", "gain", "half_life"],
)


def recovery(seed: int, form: str, gain: float, half_life: float) -> dict[str, float]:
    """1,000 learners give 80 answers each, to 300 items on 8 skills."""
    rng = np.random.default_rng(seed)
    log, q, truth = simulated_practice(
        1000, 300, 8, 80, rng, form=form, gain=gain, half_life=half_life or None
    )
    model = gm.GaPMCDM(q, dynamic=True, n_jobs=1).fit(log)
    trace, moves = model.trace(log), model.learning_ is not None
    gains = model.learning_.gain_in_ten.to_numpy() if moves else np.zeros(8)
    return {
        "found change": float(moves),
        "coverage": np.mean((trace.lower <= truth.mastery) & (truth.mastery <= trace.upper)),
        "true gain": truth.gain_in_ten.mean(),
        "estimated gain": gains.mean(),
        "error of a gain": np.sqrt(np.mean((gains - truth.gain_in_ten) ** 2)),
        "left after 10 days": float(model.dynamics_.retained(864_000)) if moves else 1.0,
        "converged": float(model.converged_),
    }


def recoveries(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    results = run_study(recovery, CELLS, replications, ROOT / ".runs" / name, seed=24, n_jobs=jobs)
    return results.drop(columns=["seed", "warnings"])


def live(*_: object) -> pd.DataFrame:
    """Milliseconds of CPU for one learner, on a simulated bank of the size of ASSISTments."""
    log, q, _ = simulated_practice(200, 17_700, 123, 400, np.random.default_rng(0))
    model = gm.GaPMCDM(q, dynamic=True, max_iter=5).fit(log)
    learner = gm.Learner(model, log, person=0)
    steps = {
        "record, posterior and next_item": lambda: (
            learner.record(learner.next_item(), 1),
            learner.posterior(),
        ),
        "to_json and from_json": lambda: gm.Learner.from_json(model, learner.to_json()),
    }
    found = {}
    for name, step in steps.items():
        step()
        start = time.process_time()
        for _turn in range(200):
            step()
        found[name] = (time.process_time() - start) * 1000 / 200
    return pd.DataFrame(found.items(), columns=["step", "milliseconds"])


if __name__ == "__main__":
    real = {"learning_assist09": (assist09, 1)} if FOLDER.exists() else {}
    main({"learning_recovery": (recoveries, 4), "learning_live": (live, 1)} | real)
