"""A linked cohort's intervals count the error of the old calibration. Simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import gapmcdm as gm
from gapmcdm.checks import link_error as links
from gapmcdm.checks.contrasts import with_link_error
from gapmcdm.data.background import Background
from gapmcdm.engine.fitting.solver import Problem
from gapmcdm.simulation import cyclic_q, parametric_truth

Q = cyclic_q(14, 1)
TRUTH = parametric_truth(Q, 0, np.random.default_rng(0))


def sit(n, mean, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.binomial(1, TRUTH.irf(ndtr(rng.normal(mean, 1, (n, 1))))), columns=Q.index)


Y = sit(1500, 0.3, 1)


def linked(family, old):
    return family(anchor=family(Q, random_state=0).fit(old), random_state=0).fit(Y)


@pytest.fixture(scope="module")
def model():
    return linked(gm.GaPMCDM, sit(200, 0, 2))


@pytest.mark.parametrize("family", [gm.GaPMCDM, gm.PMCDM])
def test_the_error_is_that_of_two_sample_means(family, tmp_path):
    """Classical test theory gives it, from the reliability of the total score."""
    linked(family, sit(200, 0, 2)).save(tmp_path / "linked.json")
    means = gm.intervals(gm.load(tmp_path / "linked.json"), Y).means
    alpha = 14 / 13 * (1 - Y.var().sum() / Y.sum(axis=1).var())
    expected = np.sqrt((1 / 200 + 1 / 1500) / alpha)
    assert (means.upper - means.lower).item() / 3.92 == pytest.approx(expected, rel=0.2)


@pytest.mark.filterwarnings("ignore:1 person has no answers")
def test_booklets_in_the_old_calibration_add_to_it(model):
    old = sit(200, 0, 2)
    sparse = linked(gm.GaPMCDM, old.where(np.random.default_rng(0).random(old.shape) < 0.4))
    assert np.linalg.norm(links.link_error(sparse).shift) > 1.15 * np.linalg.norm(
        links.link_error(model).shift
    )


def test_the_bootstrap_gets_the_same_error(model):
    problem = Problem(Y.to_numpy(np.int8), np.ones(len(Y)), background=Background.plain(len(Y)))
    spread, error = with_link_error(model, problem, np.zeros((4000, 3))).std(axis=0), links.link_error(model)
    expected = np.linalg.norm(error.shift + model.group_means_.to_numpy() * error.scale)
    assert spread == pytest.approx([0, 0, expected], rel=0.05)


def test_too_many_items_leave_the_sampling_error_of_the_origin(model, monkeypatch):
    monkeypatch.setattr(links, "MAX_PARAMETERS", 10)
    assert np.linalg.norm(links.link_error(model).shift) == pytest.approx(200**-0.5)
