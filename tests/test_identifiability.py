"""The Q-matrix condition against brute force, and the numerical check on designs known to be weak."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gapmcdm as gm
from gapmcdm.simulation import cyclic_q, gapm_truth


def brute_force(q, n_knots):
    """Try every choice of items for the 2L blocks."""
    wanted = list(range(q.shape[1])) * 2 * n_knots
    return any(
        all(q[j, k] for j, k in zip(chosen, wanted, strict=True))
        and np.delete(q, chosen, axis=0).any(axis=0).all()
        for chosen in permutations(range(len(q)), len(wanted))
    )


@given(st.sampled_from([(5, 2), (6, 2), (7, 3), (8, 3)]), st.integers(0, 10**6))
def test_the_condition_is_decided_exactly(shape, seed):
    rng = np.random.default_rng(seed)
    q = rng.random(shape) < 0.2
    q[
        np.arange(shape[0]),
        rng.permutation(np.r_[: shape[1], rng.integers(shape[1], size=shape[0] - shape[1])]),
    ] = True
    assert gm.check_identifiability(q * 1, n_knots=1).established == brute_force(q, 1)


def test_the_exploratory_bound():
    assert gm.check_identifiability(n_items=19, n_attributes=3, n_knots=3).established
    short = gm.check_identifiability(n_items=18, n_attributes=3, n_knots=3)
    assert not short.established and short.max_knots == 2 and "sufficient" in str(short)


@pytest.mark.parametrize("model", [gm.GaPMCDM(n_attributes=1), gm.GaPMCDM(q=cyclic_q(4, 2))])
@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_a_short_test_has_too_many_parameters(model):
    rng = np.random.default_rng(0)
    y = gapm_truth(cyclic_q(4, 2), 0.5, rng).sample(1000, rng)[0]
    report = gm.check_identifiability(model.set_params(random_state=0).fit(y))
    assert report.overparameterised and report.n_patterns == 15 and report.n_determined <= 15


@pytest.mark.parametrize("model", [gm.GaPMCDM(), gm.PMCDM(), gm.CDM(rule="dina")])
def test_a_sound_design_has_no_weak_correlation(model):
    rng, q = np.random.default_rng(0), cyclic_q(16, 2)
    y = gapm_truth(q, 0.3, rng).sample(2000, rng)[0]
    report = gm.check_identifiability(model.set_params(q=q, random_state=0).fit(y), y)
    assert not report.overparameterised and "correlation" not in set(report.weak["kind"])


@pytest.mark.parametrize("model", [gm.GaPMCDM(), gm.GaPMCDM(knots=3), gm.PMCDM(), gm.CDM(rule="dina")])
@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_an_attribute_with_one_item_is_flagged(model):
    rng, q = np.random.default_rng(0), cyclic_q(11, 2)
    q[:] = [[1, 0]] * 10 + [[0, 1]]
    y = gapm_truth(q, 0.5, rng).sample(1500, rng)[0]
    report = gm.check_identifiability(model.set_params(q=q, random_state=0).fit(y), y)
    assert "A2" in set(report.weak["attribute"]) and "single item: 'A2'" in " ".join(report.findings)
    if getattr(model, "knots", None) != 3:  # So coarse a sieve hides the problem from the standard errors.
        assert report.errors["error"].max() > 0.15
