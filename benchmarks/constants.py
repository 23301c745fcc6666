"""How the error of a fit changes when each constant of the prior is halved or doubled, and when
the constraint on the scale is left out.

Run it like studies.py. The true models are those of truths.py, with other seeds. Every variant sees the
same simulated data.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats
from studies import ROOT, main
from truths import make_truth

import gapmcdm as gm
from gapmcdm.engine.fitting import solver
from gapmcdm.simulation import SHAPES, cyclic_q, integrated_squared_error, paper_q
from gapmcdm.studies.experiments import measure
from gapmcdm.studies.runner import design, run_study

WEIGHTS = ["equal", "uneven", "sparse"]
SHORT = design(weights=WEIGHTS, correlations=["equal"], shape=list(SHAPES), N=[1000], J=[20])
LONG = design(weights=["uneven"], correlations=["equal"], shape=["beta", "floor"], N=[200], J=[120])
EXPLORED = design(
    weights=["uneven"], correlations=["equal", "uneven"], shape=["beta", "floor"], N=[1000], J=[20]
)
# The tests, whether their Q is known, and the constants that matter on them.
KINDS = {
    "short": (
        SHORT,
        True,
        [
            "model.curve_prior.TYPICAL_VARIANCES",
            "model.curve_prior.BEND_LENGTH",
            "model.prior.EQUAL_DISCRIMINATION",
            "engine.fitting.empirical_bayes.LOG_VARIANCE_SD",
            "engine.fitting.empirical_bayes.MEAN_VARIANCES",
            "engine.fitting.empirical_bayes.DAMPING",
        ],
    ),
    "long": (LONG, True, ["multiplier_bound"]),
    "explored": (
        EXPLORED,
        False,
        [
            "model.prior.EXPLORATORY_CONCENTRATION",
            "model.prior.SMALL_WEIGHT",
            "engine.fitting.empirical_bayes.TYPICAL_SPREAD",
        ],
    ),
}
MEASURES = ["AvISE", "AvMSE weights", "AvMSE correlations"]


def scaled(name: str, factor: float) -> AbstractContextManager[object]:
    """A context in which a constant of a module, or a setting of the schedule, is multiplied by `factor`."""
    if "." in name:
        return patch(f"gapmcdm.{name}", factor * resolve_name(f"gapmcdm.{name}"))
    changed = replace(solver.SCHEDULE, **{name: factor * getattr(solver.SCHEDULE, name)})
    return patch.object(solver, "SCHEDULE", changed)


def variants(
    seed: int, weights: str, correlations: str, shape: str, N: int, J: int, names: list[str], known: bool
) -> list[dict]:
    rng, q = np.random.default_rng(seed), paper_q(3) if J == 20 else cyclic_q(J, 3)
    truth = make_truth(q, weights, correlations, shape, rng)
    (y, u), rows = truth.sample(N, rng), []
    for name, factor in [("", 1.0), *((name, factor) for name in names for factor in (0.5, 2.0))]:
        model = (
            gm.GaPMCDM(q, random_state=seed)
            if known
            else gm.GaPMCDM(n_attributes=3, n_starts=1, random_state=seed)
        )
        with scaled(name, factor) if name else nullcontext():
            rows.append(
                {"constant": name.rpartition(".")[2], "factor": factor} | measure(model, truth, y, u, y[:20])
            )
    return rows


def sensitivity(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    """Each measure over that of the default, as the geometric mean across the data sets."""
    tables = []
    for kind, (cells, known, names) in KINDS.items():
        settings = {"names": names, "known": known}
        results = run_study(
            variants,
            cells,
            replications,
            ROOT / ".runs" / name / kind,
            settings=settings,
            seed=13,
            n_jobs=jobs,
        )
        logs = np.log(results.set_index(["seed", "constant", "factor"])[MEASURES])
        ratios = (logs - logs.xs("", level="constant").droplevel("factor")).drop("", level="constant")
        groups = ratios.groupby(["constant", "factor"], sort=False)
        tables.append(
            np.exp(groups.mean()).assign(standard_error=groups.AvISE.sem(), data_sets=groups.size())
        )
    return pd.concat(tables).reset_index()


# People, items, each person's answers, and the truth. The constraint was made for the first two.
CONDITIONS = {
    "100 people, 200 items": (100, 200, 200, "usual"),
    "200 people, 120 items": (200, 120, 120, "usual"),
    "100 x 120, correlations of both signs": (100, 120, 120, "mixed"),
    "100 x 120, weak items": (100, 120, 120, "weak"),
    "100 x 120, two levels of mastery": (100, 120, 120, "classes"),
    "100 x 120, t copula": (100, 120, 120, "t"),
    "600 x 400, 15 answers each": (600, 400, 15, "usual"),
    "1,000 people, 20 items": (1000, 20, 20, "usual"),
}


def with_and_without(seed: int, condition: str, shape: str) -> list[dict]:
    (n, n_items, n_answers, kind), rng = CONDITIONS[condition], np.random.default_rng(seed)
    q = cyclic_q(n_items, 3)
    truth = make_truth(q, "uneven", "uneven" if kind == "mixed" else "equal", shape, rng)
    z = rng.standard_normal((n, 3)) @ truth.copula.cholesky.T
    u = stats.t.cdf(z / np.sqrt(rng.chisquare(3, (n, 1)) / 3), 3) if kind == "t" else stats.norm.cdf(z)

    def irf(u: np.ndarray) -> np.ndarray:
        chances = truth.irf(np.where(u > 0.5, 0.9, 0.1) if kind == "classes" else u)
        return 0.3 + 0.4 * chances if kind == "weak" else chances

    y = pd.DataFrame(1.0 * (rng.random((n, n_items)) < irf(u)), columns=q.index)
    y, rows = y.mask(rng.random(y.shape).argsort(axis=1) >= n_answers), []
    for constrained in False, True:
        with scaled("multiplier_bound", float(constrained)):
            model = gm.GaPMCDM(q, random_state=seed).fit(y)
        errors = (model.correlation_.to_numpy() - truth.copula.correlation)[np.triu_indices(3, 1)]
        rows.append(
            {
                "constrained": constrained,
                "AvISE": 100 * integrated_squared_error(model.irf, irf, 3),
                "bias of correlations": errors.mean(),
                "RMSE correlations": np.sqrt(np.mean(errors**2)),
            }
        )
    return rows


def scale_constraint(name: str, replications: int, jobs: int | None) -> pd.DataFrame:
    cells = design(condition=list(CONDITIONS), shape=list(SHAPES))
    results = run_study(with_and_without, cells, replications, ROOT / ".runs" / name, seed=14, n_jobs=jobs)
    return results.drop(columns=["warnings", "error"])


if __name__ == "__main__":
    main({"constants": (sensitivity, 1), "scale_constraint": (scale_constraint, 2)})
