"""Intervals and Q-matrix validation for every kind of model."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gapmcdm as gm
from gapmcdm.checks.qvalidation import _suggest
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

TRUTH = gapm_truth(cyclic_q(12, 2), 0.3, np.random.default_rng(0))
Q, Y = TRUTH.q, TRUTH.sample(1000, np.random.default_rng(1))[0]
RATINGS = graded_sample(TRUTH, 600, 3, np.random.default_rng(2))[0]
WRONG = Q.copy()
WRONG.loc["item01"] = [0, 1]


@pytest.mark.parametrize(
    "model, y, settings",
    [
        (gm.GaPMCDM(n_attributes=2, n_starts=1), Y, {}),
        (gm.GaPMCDM(q=Q, ordinal=True, interactions=True, basis="ispline", knots=2), RATINGS, {}),
        (gm.PMCDM(q=Q, rule="gdina"), Y, {}),
        (gm.CDM(q=Q, rule="additive"), Y, {"method": "bootstrap", "n_resamples": 10, "n_jobs": 1}),
    ],
)
def test_intervals_hold_the_estimate_and_say_something(model, y, settings):
    result = gm.intervals(model.set_params(random_state=0).fit(y), y, **settings)
    assert len(result.weights) == model.q_.to_numpy().sum()
    for table in result.weights, result.correlations, result.curves:
        assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()
    assert 0.02 < (result.correlations.upper - result.correlations.lower).item() < 0.5
    assert 0.02 < (result.weights.upper - result.weights.lower).loc["item05"].mean() < 0.7


def test_four_times_the_people_halve_an_interval():
    widths = []
    for weight in 1, 4:
        counts = np.full(len(Y), weight)
        model = gm.GaPMCDM(q=Q, random_state=0).fit(Y, sample_weight=counts)
        table = gm.intervals(model, Y, sample_weight=counts).correlations
        widths.append((table.upper - table.lower).item())
    assert widths[0] / widths[1] == pytest.approx(2, abs=0.3)


def test_a_long_test_gets_nearly_the_same_intervals_from_blocks(monkeypatch):
    truth = gapm_truth(cyclic_q(80, 2), 0.3, np.random.default_rng(3))
    y = truth.sample(1500, np.random.default_rng(4))[0]
    model = gm.GaPMCDM(q=truth.q, knots=3, random_state=0).fit(y)
    whole = gm.intervals(model, y)
    monkeypatch.setattr("gapmcdm.engine.uncertainty.laplace.MAX_PARAMETERS", 0)
    monkeypatch.setattr("gapmcdm.engine.uncertainty.laplace._BLOCK", 100)
    blocked = gm.intervals(model, y)
    assert not blocked.weights.equals(whole.weights)
    for name in "weights", "correlations", "curves":
        widths = [
            (table.upper - table.lower).mean() for table in (getattr(r, name) for r in (blocked, whole))
        ]
        assert widths[0] / widths[1] == pytest.approx(1, abs=0.15)


def test_intervals_from_other_data_come_with_a_warning():
    with pytest.warns(gm.DataWarning, match="fitted to 1,000 people.*rest on 200"):
        gm.intervals(gm.GaPMCDM(q=Q, random_state=0).fit(Y), Y[:200])


def test_bad_requests_name_the_remedy():
    classical = gm.CDM(q=Q, rule="dina").fit(Y)
    for settings, message in [
        ({}, "bootstrap"),
        ({"level": 95}, "such as 0.95"),
        ({"method": "x"}, "laplace"),
    ]:
        with pytest.raises(ValueError, match=message):
            gm.intervals(classical, Y, **settings)
    with pytest.raises(ValueError, match="not fitted"):
        gm.validate_q(gm.GaPMCDM(q=Q), Y)
    with pytest.raises(ValueError, match="Expected a fitted"):
        gm.validate_q(Q, Y)


@pytest.mark.parametrize("model, y", [(gm.CDM(q=WRONG), Y), (gm.GaPMCDM(q=WRONG, ordinal=True), RATINGS)])
def test_validation_moves_a_misplaced_item(model, y):
    result = gm.validate_q(model.set_params(random_state=0).fit(y), y)
    assert_frame_equal(result.suggested_q, Q)
    assert result.changes.action.to_dict() == {("item01", "A1"): "add", ("item01", "A2"): "drop"}


def test_no_item_or_attribute_is_left_empty():
    q, effect = np.array([[1, 0], [1, 1], [0, 1]]), np.array([[0.5, 0], [0.4, 0.02], [0.03, 0.01]])
    model = SimpleNamespace(q_=pd.DataFrame(q), attributes_=pd.RangeIndex(2), exploratory_=False)
    assert _suggest(model, effect, np.full((3, 2), 0.01)).tolist() == [[1, 0], [1, 0], [0, 1]]
