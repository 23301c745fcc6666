"""Growth: matching people, weights, linked forms and bad input. Simulated data."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import ndtr

import gapmcdm as gm
from gapmcdm.assessment import calibration, panel
from gapmcdm.simulation import cyclic_q, parametric_truth

RNG, Q, N = np.random.default_rng(0), cyclic_q(16, 2), 300
TRUTH = parametric_truth(Q, 0.4, RNG)
IDS = pd.Index([f"p{i}" for i in range(N)])
Z = RNG.multivariate_normal([0, 0, 0.8, 0], np.kron([[1, 0.8], [0.8, 1]], TRUTH.copula.covariance), N)


def sit(z, steps=1):
    return pd.DataFrame(RNG.binomial(steps, TRUTH.irf(ndtr(z))), IDS, Q.index)


A, B = sit(Z[:, :2]), sit(Z[:, 2:])
pytestmark = pytest.mark.filterwarnings("ignore:The mean of the wave")  # small samples stray that far


@pytest.fixture(autouse=True)
def few_simulated(monkeypatch):
    monkeypatch.setattr(calibration, "_SIMULATED", 1000)


@pytest.fixture(scope="module")
def model():
    return gm.PMCDM(Q, random_state=0).fit(TRUTH.sample(1500, RNG)[0])


@pytest.fixture(scope="module")
def found(model):
    return gm.growth(model, {"a": A, "b": B[:250]})


def width(result):
    return (result.mean_change.upper - result.mean_change.lower).to_numpy()


def test_people_go_by_label_and_an_empty_row_is_no_row(model, found):
    other = gm.growth(model, {"a": A, "b": B[:250].reindex(IDS[::-1]).iloc[:, ::-1]})
    pd.testing.assert_frame_equal(other.change, found.change, atol=0.01)
    assert found.present.sum().tolist() == [300, 250] and list(found.change.index) == list(IDS)
    assert found.change["sd"][250:].mean(axis=None) > found.change["sd"][:250].mean(axis=None)


def test_the_parts_of_the_result_agree(found):
    gains = found.means.diff().iloc[1].to_numpy()
    assert np.allclose(gains, [0.8, 0], atol=0.25) and np.allclose(found.mean_change.estimate, gains)
    assert np.allclose(found.change["mean"].mean(), gains, atol=0.01)
    assert ((found.change["lower"] > 0) == (found.change["rose"] > 0.975)).all(axis=None)
    assert np.allclose(found.between("b", "a").change["upper"], -found.change["lower"])
    assert np.corrcoef(found.scores["mean"].loc["b"].A1, ndtr(Z[:, 2]))[0, 1] > 0.7
    with pytest.raises(ValueError, match="Name two of the waves 'a', 'b'"):
        found.between("a", "c")


def test_counts_are_repeated_rows_and_survey_weights_have_no_scale(model):
    a, b, twice = A[:100], B[:100], pd.Series(np.arange(N) % 2 + 1, IDS, name="frequency")[::-1]
    counted = gm.growth(model, {1: a, 2: b}, sample_weight=twice)
    repeated = gm.growth(
        model, {t: pd.concat([y, y[1::2].rename("{}+".format)]) for t, y in ((1, a), (2, b))}
    )
    pd.testing.assert_frame_equal(counted.mean_change, repeated.mean_change, atol=0.02)
    small, large = (gm.growth(model, {1: a, 2: b}, sample_weight=twice.rename("w") * c) for c in (0.3, 500))
    pd.testing.assert_frame_equal(small.mean_change, large.mean_change, atol=1e-3)
    assert large.design == "sampling weights" and (width(large) > width(counted)).all()


def test_copies_in_one_cluster_add_nothing(model):
    waves = {t: pd.concat([y[:60]] * 4, ignore_index=True) for t, y in enumerate([A, B])}
    ratio = width(gm.growth(model, waves, cluster=np.arange(240) % 60)) / width(gm.growth(model, waves))
    assert 1.6 < ratio.mean() < 2.4


def test_an_old_form_is_read_by_the_anchor(tmp_path):
    old = gm.PMCDM(Q[:12], random_state=0).fit(A.iloc[:, :12])
    gm.PMCDM(Q[12:], anchor=old, random_state=0).fit(B.iloc[:, 4:]).save(tmp_path / "linked.json")
    linked = gm.load(tmp_path / "linked.json")
    found = gm.growth(linked, {"a": A.iloc[:, :12], "b": B.iloc[:, 4:]})
    limits = found.mean_change
    assert found.converged  # near the ceiling, as here, whole steps would overshoot for ever
    assert (
        "item01" not in linked.items_ and (limits.lower < [0.8, 0]).all() and (limits.upper > [0.8, 0]).all()
    )


def test_forms_that_were_never_linked_are_named():
    a, b = A.iloc[:, :8], B.iloc[:, 8:]
    stacked = pd.concat([a, b], ignore_index=True)
    with pytest.warns(UserWarning):
        plain = gm.PMCDM(Q, random_state=0).fit(stacked)
    with pytest.warns(gm.DataWarning, match="wave as the group"):
        gm.growth(plain, {"a": a, "b": b})


def test_ratings_in_three_waves_and_a_perfect_one():
    model = gm.GaPMCDM(Q[:6], ordinal=True, knots=3, random_state=0).fit(sit(Z[:, :2], 2).iloc[:, :6])
    a, b = (sit(z, 2).iloc[:80, :6] for z in (Z[:, :2], Z[:, 2:]))
    with pytest.warns(gm.DataWarning, match="wave '2' is up to"):
        found = gm.growth(model, {0: a, 1: b, 2: b * 0 + 2})
    assert found.converged
    assert np.isfinite(found.change).all(axis=None) and found.mean_change.lower[2].min() > 0.5
    assert found.mean_change.lower[1, "A1"] < 0.8 < found.mean_change.upper[1, "A1"]


def test_one_person(model):
    found = gm.growth(model, {"a": A[:1], "b": B[:1]})
    assert np.isfinite(found.change).all(axis=None) and (width(found) > 2).all()


@pytest.mark.parametrize(
    ("waves", "options", "message"),
    [
        ([A, B], {}, "two or more waves"),
        ({"a": A}, {}, "two or more waves"),
        (dict.fromkeys(range(31), A), {}, "limit is 60"),
        ({"a": A, "b": B.rename(index={"p1": "p0"})}, {}, "'b' has several rows for 'p0'"),
        ({"a": A, "b": B.assign(extra=1)}, {}, "In the wave 'b'.*'extra'"),
        ({"a": A, "b": B * np.nan}, {}, "'b' has no answers"),
        ({"a": A, "b": B[["item01", "item03"]]}, {}, "measures 'A2'"),
        ({"a": A.to_numpy(), "b": B.to_numpy()[:9]}, {}, "no ids"),
        ({"a": A, "b": B}, {"sample_weight": pd.Series(1.0, IDS[1:])}, "lacks 'p0'"),
        ({"a": A, "b": B}, {"sample_weight": pd.Series(1.0, IDS.repeat(2))}, "not one for each wave"),
        ({"a": A, "b": B}, {"cluster": IDS, "replicate_weights": np.ones((N, 2))}, "not both"),
        ({"a": A, "b": B}, {"level": 95}, "level must"),
    ],
)
def test_bad_input(model, waves, options, message):
    with pytest.raises(ValueError, match=message):
        gm.growth(model, waves, **options)


def test_a_classical_model_is_refused():
    with pytest.raises(ValueError, match="Fit a GaPMCDM"):
        gm.growth(gm.CDM(Q, random_state=0).fit(A), {"a": A, "b": B})


def test_doubtful_matches_and_an_unsettled_estimate_warn(model, monkeypatch):
    monkeypatch.setattr(panel, "_MAX_ROUNDS", 1)
    with pytest.warns(UserWarning) as caught:
        found = gm.growth(
            model, {"a": A[:30].reindex([*IDS[:30], "nobody"]), "b": B[:30].rename("x{}".format)}
        )
    said = " ".join(str(warning.message) for warning in caught)
    assert all(
        text in said for text in ("Nobody of the wave 'b'", "'nobody' answered nothing", "not settled")
    )
    with pytest.raises(ValueError, match="Nobody is in both"):
        gm.plots.changes(found)


def test_names_stay_text_in_the_plots(model):
    found = gm.growth(model, {r"$\oops$": A[:9].rename("${}$".format), "_b": B[:9].rename("${}$".format)})
    left, right = Figure().subplots(1, 2)
    gm.plots.growth(found, "A2", ax=left), gm.plots.changes(found, ax=right)
    left.figure.draw_without_rendering()
    assert [text.get_text() for text in left.get_xticklabels()] == [r"$\oops$", "_b"]
    assert "$p3$" in [text.get_text() for text in right.get_xticklabels()]
    with pytest.raises(ValueError, match="result of `gm.growth"):
        gm.plots.growth(model)
