"""Anchors stay as they were for every form of item, and a link that cannot be made is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.base import clone

import gapmcdm as gm
from gapmcdm.estimators.drift import anchor_drift
from gapmcdm.estimators.samples import sample_for
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

RNG = np.random.default_rng(0)
TRUTH = gapm_truth(cyclic_q(16, 2), 0.4, RNG)
Q, U = TRUTH.q, pd.DataFrame(RNG.random((20, 2)), columns=TRUTH.q.columns)
Y, RATINGS = TRUTH.sample(800, RNG)[0], graded_sample(TRUTH, 800, 4, RNG)[0]
OLD, NEW = Q.index[:12], Q.index[4:]


@pytest.fixture(scope="module")
def old():
    return gm.GaPMCDM(Q.loc[OLD], random_state=0).fit(Y[OLD][:400])


@pytest.mark.parametrize(
    ("family", "settings"),
    [
        (gm.GaPMCDM, {"interactions": True, "basis": "ispline", "knots": 3}),
        (gm.GaPMCDM, {"ordinal": True}),
        (gm.PMCDM, {"rule": "gdina"}),
        (gm.PMCDM, {"rule": "dina"}),
    ],
)
def test_a_bank_grows_and_is_saved_with_its_old_items_unchanged(family, settings, tmp_path):
    y = RATINGS if "ordinal" in settings else Y
    with warnings.catch_warnings(action="ignore"):
        first = family(Q.loc[OLD], random_state=0, **settings).fit(y[OLD][:400])
        first.save(tmp_path / "old.json")
        bank = family(Q.iloc[::-1, ::-1], anchor=gm.load(tmp_path / "old.json"), random_state=0).fit(
            y[NEW][400:]
        )
    bank.save(tmp_path / "bank.json")
    loaded = gm.load(tmp_path / "bank.json")
    assert sorted(loaded.items_) == list(Q.index)
    pd.testing.assert_frame_equal(loaded.irf(U)[OLD], first.irf(U), atol=1e-12)
    pd.testing.assert_frame_equal(loaded.transform(y[:9]), bank.transform(y[:9]))
    pd.testing.assert_frame_equal(loaded.drift_, bank.drift_)
    assert loaded.group_means_.abs().max(axis=None) < 0.3


def test_a_chain_of_links_keeps_the_first_scale_and_takes_groups(old):
    rng = np.random.default_rng(1)
    y, u = TRUTH.sample(3000, rng)
    abler = y[rng.random(3000) < u[:, 0]]
    with warnings.catch_warnings(action="ignore"):
        second = gm.GaPMCDM(Q[12:], anchor=old, random_state=0).fit(abler[NEW])
        third = clone(gm.GaPMCDM(anchor=second, random_state=0)).fit(
            abler[NEW], group=np.arange(len(abler)) % 2
        )
    assert second.group_means_.iloc[0, 0] == pytest.approx(0.56, abs=0.2)
    assert third.group_means_.mean().tolist() == pytest.approx(second.group_means_.mean().tolist(), abs=0.04)
    limits = gm.intervals(second, abler[NEW]).weights
    assert (limits.upper - limits.lower).loc[NEW[:8]].max() < 1e-5 < (limits.upper - limits.lower).max()


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({"q": Q}, Y[Q.index[12:]], "No anchor item measures 'A1', 'A2'"),
        ({"q": Q}, Y[["item01", *Q.index[12:]]], "No anchor item measures 'A2'"),
        ({"q": Q}, Y.assign(**dict.fromkeys(OLD, np.nan)), "No anchor item"),
        ({"q": Q.assign(A3=1)}, Y, "'A3' have no anchor"),
        ({"q": Q * 0 + 1}, Y, "other attributes than the old model"),
        ({}, Y, "Give their attributes as q"),
        ({"q": Q}, Y.to_numpy(), "matched by name"),
        ({"q": Q, "knots": 4}, Y, "Leave knots out"),
        ({"q": Q, "anchor": "model.json"}, Y, "gm.load"),
        ({"q": Q, "anchor": gm.GaPMCDM(Q)}, Y, "must be a fitted GaPMCDM"),
    ],
)
def test_a_link_that_cannot_be_made_is_refused(old, settings, y, message):
    with pytest.raises(ValueError, match=message):
        gm.GaPMCDM(**{"anchor": old} | settings).fit(y)


def test_a_lone_anchor_is_named_as_unchecked(old):
    with pytest.warns(gm.DataWarning, match="'item01', 'item02' cannot be checked"):
        gm.GaPMCDM(Q[12:], anchor=old, random_state=0).fit(Y[["item01", "item02", *Q.index[12:]]])


def logistic(z, rng, easier=0.0, n_categories=2):
    """Simulated answers to twelve items, of which the first few are very easy."""
    chances = expit(1.6 * (z[:, None] - np.linspace(-2.5, 1.5, 12) + easier))
    return pd.DataFrame(rng.binomial(n_categories - 1, chances), columns=list("abcdefghijkl"))


def calibrate(n_categories=2):
    rng = np.random.default_rng(3)
    y = logistic(rng.normal(size=2000), rng, n_categories=n_categories)
    return gm.GaPMCDM(pd.DataFrame({"A": 1}, y.columns), ordinal=n_categories > 2, random_state=0).fit(y), y


@pytest.fixture(scope="module")
def calibrated():
    return calibrate()


def link(old, y, **about):
    with warnings.catch_warnings(action="ignore"):
        return gm.GaPMCDM(anchor=old, random_state=0).fit(y, **about)


@pytest.mark.parametrize(("n_categories", "weighted"), [(2, False), (2, True), (4, False)])
def test_small_classes_from_the_calibration_sample_have_not_drifted(calibrated, n_categories, weighted):
    (old, y), rng = calibrated if n_categories == 2 else calibrate(n_categories), np.random.default_rng(0)
    linked, alarms = link(old, y[:200]), 0
    for rows in np.arange(28 * 30).reshape(30, 28):
        weights = rng.lognormal(0, 0.7, 28) if weighted else None
        sample = sample_for(linked, y.iloc[rows], {"sample_weight": weights})
        alarms += anchor_drift(linked, old, sample, None)[0].flagged.any()
    assert alarms <= 1


def test_one_class_shows_a_miskeyed_and_a_leaked_anchor(calibrated):
    old, y = calibrated[0], calibrated[1][:28]
    assert link(old, y.assign(c=1 - y.c)).drift_.query("flagged").index.tolist() == ["c"]
    assert link(old, y.assign(k=1)).drift_.query("flagged").index.tolist() == ["k"]


@pytest.mark.parametrize("item", ["b", "h"])  # an easy one, and one that half of the people pass
def test_a_reversed_anchor_is_named_and_leaves_the_others_alone(calibrated, item):
    rng = np.random.default_rng(1)
    y = logistic(rng.normal(size=1500), rng)
    linked = link(calibrated[0], y.assign(**{item: 1 - y[item]}))
    drift = linked.drift_
    assert drift.index[drift.flagged].tolist() == [item] and "check its key" in " ".join(linked.warnings_)
    assert drift.effect[item] == pytest.approx(1 - 2 * y[item].mean(), abs=0.05)
    assert drift.effect.drop(item).abs().max() < 0.04


def test_booklets_that_go_by_group_are_no_drift(calibrated):
    rng, older = np.random.default_rng(2), np.arange(3000) % 2 == 1
    y = logistic(rng.normal(1.6 * older - 0.8, 0.6), rng).astype(float)
    y.loc[older, list("abcde")] = y.loc[~older, list("hijkl")] = np.nan
    drift = link(calibrated[0], y, group=older).drift_
    assert drift.checked.all() and not drift.flagged.any() and drift.effect.abs().max() < 0.05


def test_the_check_for_drift_follows_the_clusters(calibrated):
    old, rng, school = calibrated[0], np.random.default_rng(4), np.arange(1600) // 200
    y = logistic(rng.normal(size=1600), rng, rng.normal(0, 0.6, (8, 12))[school])
    assert link(old, y).drift_.flagged.any() and not link(old, y, cluster=school).drift_.flagged.any()
