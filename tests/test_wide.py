"""Checks, decisions and pages with more than twelve attributes. All ratings are simulated."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import ndtr

import gapmcdm as gm
from gapmcdm.estimators.expected import expected_shares

K, N = 14, 1000
NAMES = [f"s{k:02}" for k in range(K)]
Q = pd.DataFrame(np.eye(K, dtype=int).repeat(4, axis=0), [f"{s}{x}" for s in NAMES for x in "abcd"], NAMES)
SEX = pd.Series(np.arange(N) % 2 + 1, name="sex")
rng = np.random.default_rng(0)
# Neighbouring attributes correlate, and the second group is well ahead in every third.
Z = rng.multivariate_normal(np.zeros(K), 0.5 ** np.abs(np.subtract.outer(range(K), range(K))), N)
Z = (Z + np.outer(SEX - 1.5, 0.8 * (np.arange(K) % 3 == 0))) / np.where(np.arange(K) % 3, 1, 1.16**0.5)
LATENT = pd.DataFrame(0.8 * Z @ Q.T.to_numpy() + 0.6 * rng.standard_normal((N, 4 * K)), columns=Q.index)


def ratings(latent):
    return (latent > -0.5) * 1 + (latent > 0.5)


Y = ratings(LATENT)


@pytest.fixture(autouse=True)
def smaller_simulations(monkeypatch):
    monkeypatch.setattr("gapmcdm.checks.overall_fit._MOST_ATTRIBUTES", 6)
    monkeypatch.setattr("gapmcdm.checks.residuals._SIMULATED", 500)
    monkeypatch.setattr("gapmcdm.assessment.decisions._SITTINGS", 600)
    monkeypatch.setattr("gapmcdm.display.precision._PEOPLE", 800)


@pytest.fixture(scope="module")
def model():
    return gm.GaPMCDM(Q, ordinal=True, knots=3, random_state=0).fit(Y)


def test_validate_q_finds_an_omitted_attribute(model):
    found = gm.validate_q(model, ratings(LATENT.assign(s02a=0.8 * LATENT.s02a + 0.6 * Z[:, 11])))
    assert found.changes.action.to_dict() == {("s02a", "s11"): "add"}
    with pytest.raises(ValueError, match="method must be"):
        gm.validate_q(model, Y, method="quick")


def test_dif_tells_bias_from_a_gap_in_each_scale(model):
    found = gm.dif(model, ratings(LATENT.assign(s03b=LATENT.s03b - 0.6 * (SEX - 1))), SEX)
    assert list(found.items.index[found.items.flagged]) == ["s03b"] and found.items.p.notna().all()
    assert (
        np.abs(found.means.diff().iloc[1] - pd.DataFrame(Z).groupby(SEX).mean().diff().values[1]).max() < 0.15
    )
    assert found.impact.s03.diff().iloc[1] < -0.01 and not found.impact.drop(columns="s03").any(axis=None)
    partly = gm.dif(model, Y, SEX, anchor_items=["s00a", "s00b", "s00c"])
    assert set(partly.items.p.dropna().index.str[:3]) == {"s00"} and "were not tested" in partly.findings[-1]


def test_overall_fit_takes_whole_scales(model):
    found = gm.overall_fit(model, model.sample(N, 1))
    assert found.n_pairs == 24 * 23 // 2 and "24 of the 56 items" in found.notes[0] and found.p > 0.001


def test_tabulated_expected_scores_are_the_exact_ones(model):
    u = np.vstack([model.draw_population(5000, np.random.default_rng(0)), np.zeros(K), np.ones(K)])
    assert np.abs(expected_shares(model, u)[-500:] - expected_shares(model, u[-500:])).max() < 0.001


def test_a_short_form_spreads_over_the_scales(model):
    assert Q.loc[gm.short_form(model, 2 * K)].sum().between(1, 3).all()
    assert {item[:3] for item in gm.short_form(model, 6, attributes=["s04", "s12"], cut=0.3)} == {
        "s04",
        "s12",
    }


def test_decisions_are_as_accurate_as_they_say(model):
    placed = gm.classify(model, Y[:300])
    right = ((placed.probability >= 0.5) == (ndtr(Z[:300]) >= 0.5)).to_numpy().mean()
    assert placed.accuracy.mean() == pytest.approx(right, abs=0.02) and placed.consistency.mean() < right


def test_the_report_and_the_plots_keep_every_attribute(model, tmp_path):
    gm.write_report(model, Y, tmp_path / "report.html", group=SEX, people=[0, 1])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Left out" not in page and "no clear reason to change the Q-matrix" in page
    assert '<th class="label">sex</th>' in page and page.count("<th>s13</th>") > 2
    ax = gm.plots.precision(model, items=Q.index[:4], ax=Figure().add_subplot())
    reliability = ax.collections[0].get_array().reshape(K, -1)
    assert reliability[0, 3] > 0.7 > 0.3 > reliability[1, 3] > reliability[-1, 3]
