"""Groups in simulated logs where each person answers a few of many items."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import gapmcdm as gm
from gapmcdm.data.notes import collecting
from gapmcdm.simulation import gapm_truth


def fit(n_people, n_items, n_answers, k, backend="table"):
    """A fit to two groups 0.8 apart, and whether it warned of the design."""
    rng, group = np.random.default_rng(0), pd.Series(np.arange(n_people) % 2).rename("p{}".format)
    q = pd.DataFrame(np.eye(k, dtype=int)[np.arange(n_items) % k]).rename("i{}".format)
    truth = gapm_truth(q, 0.5, rng, "floor")
    z = rng.standard_normal((n_people, k)) @ truth.copula.cholesky.T * np.sqrt(1 - 0.4**2)
    right = rng.random((n_people, n_items)) < truth.irf(ndtr(z + 0.8 * group.to_numpy()[:, None] - 0.4))
    person, item = np.nonzero(rng.random(right.shape).argsort(axis=1) < n_answers)
    log = pd.DataFrame(
        {"person": group.index[person], "item": q.index[item], "response": 1 * right[person, item]}
    )
    with collecting() as notes:
        model = gm.GaPMCDM(q, backend=backend, random_state=0).fit(gm.read_log(log), group=group)
    return model, any("come out too large" in str(note) for note in notes)


def test_many_attributes_leave_the_groups_their_spread():
    model, warned = fit(600, 400, 15, 12)
    assert model.converged_ and warned
    assert (model.group_means_.diff().iloc[1] > 0.4).all()
    assert np.abs(model.group_sds_.to_numpy() - np.sqrt(1 - 0.4**2)).max() < 0.3


@pytest.mark.parametrize("k", [3, 12])
def test_the_gap_is_right_where_no_warning_is_given(k):
    model, warned = fit(1200, 120, 15, k)
    assert not warned
    assert model.group_means_.diff().iloc[1].mean() == pytest.approx(0.8, abs=0.15)


def test_a_sparse_log_goes_to_the_bank_and_gets_the_gap_right():
    model, warned = fit(600, 400, 15, 12, "auto")
    assert model.backend_ == "bank" and model.converged_ and not warned
    assert model.group_means_.diff().iloc[1].mean() == pytest.approx(0.8, abs=0.15)


def test_almost_no_answers_to_an_item_give_a_fit_and_a_warning():
    model, warned = fit(200, 400, 5, 3)
    assert warned and (model.group_sds_.to_numpy() > 0.01).all()
