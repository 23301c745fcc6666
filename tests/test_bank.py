"""A bank's correlations, groups, weights, decisions and links. Simulated data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import expit, ndtr

import gapmcdm as gm
from gapmcdm.data.log import Log
from gapmcdm.data.notes import collecting
from gapmcdm.simulation import gapm_truth, paper_q

RNG = np.random.default_rng(0)
Q = pd.DataFrame(np.eye(4, dtype=int)[np.arange(240) % 4], columns=list("abcd")).rename("i{}".format)
EASINESS = RNG.normal(0, 0.8, 240)


def answers(means, items=200, sd=1.0, easiness=EASINESS):
    """A log of 32 answers a person to the first `items`, with repeats; and the people's z."""
    n = len(means)
    z = means + sd * np.sqrt(0.5) * (RNG.standard_normal((n, 1)) + RNG.standard_normal((n, 4)))
    person, item = np.repeat(np.arange(n), 32), RNG.integers(items, size=32 * n)
    right = RNG.random(32 * n) < expit(easiness[item] + 1.5 * z[person, item % 4])
    return Log.of(pd.RangeIndex(n), Q.index, person, item, right), z


LOG, Z = answers(np.zeros((800, 4)))


@pytest.fixture(scope="module")
def old():
    return gm.GaPMCDM(Q).fit(LOG)


def reloaded(model, folder):
    model.save(folder / "model.json")
    return gm.load(folder / "model.json")


def test_one_duplicated_row_moves_no_correlation():
    rng = np.random.default_rng(1)
    truth = gapm_truth(paper_q(3), 0.5, rng)
    y = truth.sample(2000, rng)[0]
    rows = y.rename_axis(index="person", columns="item").stack().rename("response").reset_index()
    with collecting():
        logs = [gm.read_log(given) for given in (rows, pd.concat([rows, rows[:1]]))]
    table, bank = (gm.GaPMCDM(truth.q, random_state=0).fit(log) for log in logs)
    assert (table.backend_, bank.backend_) == ("table", "bank")
    assert (bank.correlation_ - table.correlation_).abs().max(axis=None) < 0.04


def test_frequency_weights_are_repeated_people():
    counts = pd.Series(1 + np.arange(300) % 2, name="frequency")
    repeated = replace(LOG[np.repeat(np.arange(300), counts)], people=pd.RangeIndex(450))
    weighted = gm.GaPMCDM(Q).fit(LOG[:300], sample_weight=counts)
    assert np.allclose(weighted.bank_.weights, gm.GaPMCDM(Q).fit(repeated).bank_.weights, atol=0.003)


def test_groups_and_covariates_are_recovered_and_saved(tmp_path):
    group, x = np.arange(1200) % 2, pd.DataFrame({"age": RNG.normal(10, 2, 1200)})
    means = np.outer(group - 0.5, [0.8, 0.8, 0.8, 0.2]) + 0.15 * (x.to_numpy() - 10)
    log, z = answers(means, sd=0.7 + 0.3 * group[:, None])
    model, z = gm.GaPMCDM(Q).fit(log, group=group, covariates=x), (z - z.mean(axis=0)) / z.std(axis=0)
    assert model.converged_ and model.backend_ == "bank"
    assert model.group_means_.diff().iloc[1].tolist() == pytest.approx(
        z[1::2].mean(0) - z[::2].mean(0), abs=0.15
    )
    assert model.effects_.mean(axis=None) == pytest.approx(0.15, abs=0.03)
    assert (model.group_sds_.iloc[0] / model.group_sds_.iloc[1]).mean() == pytest.approx(0.7, abs=0.1)
    assert np.mean(model.correlation_ - np.corrcoef(z.T), axis=None) == pytest.approx(0, abs=0.05)
    about, loaded = {"group": group, "covariates": x}, reloaded(model, tmp_path)
    assert_frame_equal(loaded.posterior(log, **about), found := model.posterior(log, **about))
    assert 0.93 < np.mean((found["lower"] <= ndtr(z)) & (ndtr(z) <= found["upper"]), axis=None) < 0.97
    assert_frame_equal(loaded.expected_scores(log), model.expected_scores(log))
    with pytest.warns(gm.DataWarning, match="nobody"):
        assert model.predict_pairs(log, [0, "nobody"], ["i1", "i1"], **about).between(0.01, 0.99).all()


def test_decisions_are_as_accurate_as_they_say(old):
    placed = gm.classify(old, LOG, 0.6)
    right = (placed.probability >= 0.5) == (ndtr(Z) >= 0.6)
    assert right.mean(axis=None) == pytest.approx(placed.accuracy.mean(), abs=0.02)
    assert (placed.consistency.between(0.65, placed.accuracy)).all()
    marks = gm.classify(old, LOG[:50], 0.5, scale="expected").probability
    assert (
        np.corrcoef(marks.to_numpy().ravel(), old.expected_scores(LOG[:50]).to_numpy().ravel())[0, 1] > 0.95
    )


def test_the_next_term_is_scored_on_this_term_s_scale(old, tmp_path):
    log, z = answers(
        np.tile([0.6, 0.6, 0.3, 0.0], (800, 1)), 240, easiness=EASINESS - 2.5 * (np.arange(240) == 7)
    )
    log = replace(log, items=log.items.str.replace("i239", "fresh"))
    with pytest.warns(gm.DataWarning, match="drifted.*'i7'"):
        new = gm.GaPMCDM(Q[239:].rename({"i239": "fresh"}), anchor=reloaded(old, tmp_path)).fit(log)
    assert new.converged_ and new.drift_.flagged.sum() == 1 and len(new.drift_) == 200
    assert new.group_means_.iloc[0].tolist() == pytest.approx(z.mean(axis=0) - Z.mean(axis=0), abs=0.17)
    assert_frame_equal(new.curves()[["i3"]], old.curves()[["i3"]])
    fitted = new.irf(np.full((1, 4), 0.5)).iloc[0][Q.index[200:239]]  # nobody had answered these before
    assert np.corrcoef(fitted, expit(EASINESS[200:239]))[0, 1] > 0.9
    assert_frame_equal(reloaded(new, tmp_path).posterior(log), new.posterior(log))
    with collecting(), pytest.raises(ValueError, match="Nobody answered an item that the anchor"):
        gm.GaPMCDM(Q[239:].rename({"i239": "fresh"}), anchor=old).fit(log.where(log.item >= 200))
