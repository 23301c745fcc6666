"""A model written outside the package gets the checks, the comparison and the report. Data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

import gapmcdm as gm
from gapmcdm.engine.posterior.likelihood import Inference
from gapmcdm.estimators.arithmetic import Outcome
from gapmcdm.estimators.base import DiagnosisModel
from gapmcdm.estimators.protocol import is_model

GRID = (np.arange(200) + 0.5) / 200


class PowerModel(DiagnosisModel):
    """One uniform attribute, and a chance of success that is a power of it."""

    def __init__(self, q=None, *, n_attributes=1, random_state=None):
        self.q, self.n_attributes, self.random_state = q, n_attributes, random_state

    def _fit(self, codes, weights, q, seed):
        self.powers_ = (weights @ (codes == 0)) / (weights @ (codes == 1))
        return Outcome(True, 1, pd.DataFrame({"log_likelihood": [0.0]}, index=[1]))

    def _joint(self, codes):
        chances = self._irf(GRID[:, None]).T
        return (codes == 1) @ np.log(chances) + (codes == 0) @ np.log1p(-chances) - np.log(len(GRID))

    def _infer(self, codes, level):
        joint = self._joint(codes)
        mean, square = (softmax(joint, axis=1) @ GRID[:, None] ** power for power in (1, 2))
        return Inference(logsumexp(joint, axis=1), np.zeros(len(codes)), mean, np.sqrt(square - mean**2))

    def _predict(self, codes):
        return softmax(self._joint(codes), axis=1) @ self._irf(GRID[:, None])

    def _irf(self, u):
        return u**self.powers_

    def _draw(self, n, rng):
        return rng.random((n, 1))

    def _weights(self):
        return np.ones((len(self.powers_), 1))

    def _correlation(self):
        return np.eye(1)

    def _state(self):
        return {"powers": self.powers_}

    def _restore(self, state):
        self.powers_ = state["powers"]


class Borrowed:
    """The protocol without the base class: every public name is lent by another model, no private one."""

    def __init__(self, lender):
        self.lender = lender

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.lender, name)


@pytest.fixture(scope="module")
def simulated():
    rng = np.random.default_rng(0)
    u = rng.random((800, 1))
    return pd.DataFrame(rng.random((800, 8)) < u ** np.geomspace(0.4, 3, 8), dtype=int).add_prefix("q"), u


def test_diagnose_passes_clean_data_and_finds_a_copied_answer(simulated):
    y, u = simulated
    model = PowerModel().fit(y)
    clean = gm.diagnose(model, y)
    assert not clean.items.flagged.any() and not clean.pairs.flagged.any()
    actual = np.corrcoef(model.transform(y).A1, u[:, 0])[0, 1] ** 2
    assert clean.reliability.reliability.item() == pytest.approx(actual, abs=0.03)
    copied = y.assign(q4=y.q3)
    pairs = gm.diagnose(PowerModel().fit(copied), copied).pairs
    assert pairs.index[0] == ("q3", "q4") and pairs.flagged.iloc[0]


def test_compare_prefers_the_true_model(simulated):
    models = {"classical": gm.CDM(np.ones((8, 1))), "power": PowerModel()}
    assert gm.compare(models, simulated[0], n_splits=3, n_jobs=1).best_ == "power"


@pytest.mark.parametrize("wrap", [lambda model: model, Borrowed], ids=["subclass", "protocol alone"])
def test_the_report_has_every_section_that_needs_no_information_matrix(simulated, tmp_path, wrap):
    model = wrap(PowerModel().fit(simulated[0]))
    assert is_model(model)
    gm.write_report(model, simulated[0], tmp_path / "report.html", simulated=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("Left out:") == 1 and "does not count its parameters" in page
    assert "The curves of q7" in page and "The reliability of the scores is" in page
