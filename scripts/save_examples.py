"""Write the models in tests/saved for the current format, with the scores that they must keep giving.

Run it when the format is new. Once a release has that format, its files must never be written again.
The data are simulated, and each model reads its answers in another way.
"""

import warnings

import numpy as np
import pandas as pd
from project import ROOT

import gapmcdm as gm
from gapmcdm.estimators.document import FORMAT
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

SAVED = ROOT / "tests" / "saved"
WORDS = ["never", "often", "always"]


def examples() -> dict[str, tuple]:
    """By name: a model, answers as people gave them, and the options that score those."""
    rng = np.random.default_rng(0)
    truth = gapm_truth(cyclic_q(6, 2), 0.3, rng)
    y, ratings = truth.sample(300, rng)[0], graded_sample(truth, 300, 3, rng)[0]
    ratings -= ratings.min(axis=None)
    turned = ratings.assign(item02=2 - ratings["item02"])
    old = gm.GaPMCDM(truth.q[:4], knots=1, random_state=0).fit(y.iloc[:150, :4])
    return {
        "gapm_keyed": (gm.GaPMCDM(truth.q, knots=2), y.map("BA".__getitem__), {"key": "AAAAAA"}),
        "gapm_words": (
            gm.GaPMCDM(truth.q, knots=1, ordinal=True),
            turned.map(WORDS.__getitem__),
            {"levels": WORDS, "reverse": "item02"},
        ),
        "pm_cut": (
            gm.PMCDM(truth.q),
            (turned + 1).mask(rng.random(turned.shape) < 0.1, 9),
            {"cut": 2, "scale": (1, 3), "reverse": "item02", "missing": 9},
        ),
        "gapm_grouped": (gm.GaPMCDM(truth.q, knots=1), y, {}),
        "gapm_linked": (gm.GaPMCDM(truth.q, knots=1, anchor=old), y, {}),
        "gapm_bank": (gm.GaPMCDM(truth.q, knots=1), y, {}),
        "classical": (gm.CDM(truth.q, rule="dina"), y, {}),
    }


def fitted_to(name: str, y: pd.DataFrame) -> dict:
    if name == "gapm_bank":  # a second attempt keeps a log from becoming a table
        rows = y.rename_axis(index="person", columns="item").stack().rename("response").reset_index()
        return {"y": gm.read_log(pd.concat([rows, rows[:1]]))}
    known = {"group": np.where(y["item01"], "a", "b")[::-1], "covariates": {"age": np.arange(len(y)) % 7}}
    known |= {"sample_weight": 100 + np.arange(len(y)) % 3, "cluster": np.arange(len(y)) // 10}
    return {"y": y} | (known if name == "gapm_grouped" else {})


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # Six items are few, and the fits say so.
    rows = []
    for name, (model, answers, options) in examples().items():
        y, file = gm.read_responses(answers, **options), f"format{FORMAT}_{name}.json"
        model.set_params(random_state=0, progress=False).fit(**fitted_to(name, y)).save(SAVED / file)
        parts = [answers[:3], model.transform(y[:3]), model.score_samples(y[:3])]
        rows.append(pd.concat(parts, axis=1).assign(deviance=model.deviance_, file=file).set_index("file"))
    pd.concat(rows).to_csv(SAVED / f"format{FORMAT}_expected.csv", float_format="%.6f", lineterminator="\n")
