"""Growth: matching people, weights, linked forms and bad input. Simulated data."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import ndtr

import gapmcdm as gm
from gapmcdm.assessment import calibration, panel
from gapmcdm.assessment.growth import growth_among
from gapmcdm.assessment.waves import as_waves, screen_waves
from gapmcdm.data.notes import collecting
from gapmcdm.data.sample import as_sample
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


@pytest.mark.filterwarnings("ignore:Items have drifted")  # copies that are taken for independent people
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
        ({"a": A, "b": B.rename(index={"p1": None})}, {}, "'b' has rows without an id"),
        ({"a": A, "b": B.to_numpy()[:99]}, {}, "'a' has ids, and 'b' has only row numbers"),
        ({"a": A, "b": B[::-1], "c": B.to_numpy()}, {}, "cannot be matched"),
        ({"a": A, "b": B}, {"group": "arm"}, "No wave has the columns 'arm'"),
        ({"a": A, "b": B}, {"group": np.arange(N) // 2}, "allows 100 groups"),
        ({"a": A, "b": B}, {"group": np.arange(N) % 10, "covariates": np.arange(N) % 2}, "within the groups"),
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


def said(function, *given, **named):
    with collecting() as notes:
        result = function(*given, **named)
    return result, " ".join(map(str, notes))


def lined_up(model, *tables):
    def screened():
        waves = as_waves(model, dict(enumerate(tables)))
        screen_waves(waves, np.ones(len(waves.people)))
        return waves

    return said(screened)


NUMBERS = pd.Index(range(1, N + 1))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (NUMBERS.rename("id"), pd.RangeIndex(N), "all 300 rows were matched by position"),
        (NUMBERS, pd.RangeIndex(N), "all 300 rows were matched by position"),
        (pd.RangeIndex(N), NUMBERS.astype(str), "'1' has ids, and '0' has only row numbers"),
        (NUMBERS, NUMBERS.map("{:04d}".format), "300 were found in an earlier one. For 300"),
        (NUMBERS.astype(str), NUMBERS.astype(float), "300 were found"),
    ],
)
def test_everybody_gets_their_own_second_wave(model, first, second, message):
    waves, notes = lined_up(model, A.set_axis(first), B.set_axis(second))
    assert np.array_equal(waves.codes[0], A) and np.array_equal(waves.codes[1], B)
    assert message in notes and "strangers" not in notes


def test_row_numbers_survive_sorting_and_filtering_but_not_renumbering(model):
    a, b = A.reset_index(drop=True), B.reset_index(drop=True)
    for later in b.sort_values("item01"), b[1:], b.to_numpy():
        waves, notes = lined_up(model, a, later)
        assert np.array_equal(waves.codes[1][1:], b[1:]) and not notes
    assert (
        "as those of strangers" in lined_up(model, a, b.sample(frac=1, random_state=0, ignore_index=True))[1]
    )
    partly = B.set_axis([*IDS[:100], *(IDS[100:] + "x")])
    assert "Only 100 of the 300 people of the wave '1'" in lined_up(model, A, partly)[1]


PEOPLE = pd.DataFrame({"arm": ["control", "treated"] * (N // 2), "hours": RNG.normal(5, 2, N)}, IDS)
MORE = np.column_stack([0.25 * (PEOPLE.hours - 5) - 0.8, 1.0 * (PEOPLE.arm == "treated")])
C = sit(Z[:, 2:] + MORE)


@pytest.fixture(scope="module")
def trial(model):
    return gm.growth(model, {"a": A.join(PEOPLE), "c": C[:270]}, group="arm", covariates=["hours"])


def test_a_trial_finds_the_treatment_and_the_covariate(trial):
    for table, true in (
        (trial.differences, [0, 1]),
        (trial.effects, [0.25, 0]),
        (trial.group_change, [0, 0, 0, 1]),
    ):
        assert (np.abs(table.estimate - true) < 0.75 * (table.upper - table.lower)).all()  # three errors
    assert trial.differences.lower["treated", "c", "A2"] > 0 and trial.effects.lower["hours", "c", "A1"] > 0
    arms = trial.group_change.estimate.unstack("group")
    assert np.allclose(arms.mean(axis=1), trial.mean_change.estimate)
    assert np.allclose(arms.treated - arms.control, trial.differences.estimate)
    assert np.allclose(trial.between("c", "a").differences.upper, -trial.differences.lower)
    assert "a (300 people), then c (270 people)" in repr(trial) and "from the group 'control'" in repr(trial)


def test_a_person_is_drawn_to_their_own_group(trial, found):
    absent = trial.change["mean", "A2"][270:].groupby(PEOPLE.arm).mean()
    assert np.allclose(absent, [0, 1], atol=0.35)
    treated = trial.of_group("treated")
    pd.testing.assert_frame_equal(treated.change, trial.change[1::2])
    pd.testing.assert_frame_equal(treated.mean_change, trial.group_change.loc["treated"])
    pd.testing.assert_frame_equal(treated.means, trial.group_means.loc["treated"])
    assert all(
        table.empty for table in (found.group_means, found.group_change, found.differences, found.effects)
    )
    with pytest.raises(ValueError, match="Name one of the groups 'control', 'treated'"):
        trial.of_group("other")


def test_sorting_and_relabelling_change_nothing(model):
    rng = np.random.default_rng(1)
    about = {
        "group": PEOPLE.arm,
        "covariates": PEOPLE[["hours"]],
        "sample_weight": pd.Series(rng.lognormal(0, 0.3, N), IDS),
        "cluster": pd.Series(np.arange(N) // 6, IDS),
    }
    waves, names = {"a": A[20:150], "c": C[:120]}, dict(zip(IDS, rng.permutation(N) + 1000, strict=True))

    def moved(tables):
        return {
            name: part.sample(frac=1, random_state=rng).rename(index=names) for name, part in tables.items()
        }

    one, other = gm.growth(model, waves, **about), gm.growth(model, moved(waves), **moved(about))
    for name in "mean_change", "group_change", "differences", "effects", "drift":
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), atol=1e-6)
    pd.testing.assert_frame_equal(
        one.change.rename(index=names).sort_index(), other.change.sort_index(), atol=1e-6
    )


def test_samples_say_the_same_as_keywords(model, trial):
    everybody = as_sample(A, {"group": PEOPLE.arm, "covariates": PEOPLE[["hours"]]})
    for same in (
        gm.growth(model, {"a": everybody, "c": C[:270]}),
        growth_among(model, {"a": A, "c": C[:270]}, everybody),
    ):
        pd.testing.assert_frame_equal(same.differences, trial.differences, atol=1e-3)
    stacked = as_sample(pd.concat([A[:20], C[:20]]), {"group": np.repeat(["a", "c"], 20)})
    assert growth_among(model, {"a": A[:20], "c": C[:20]}, stacked).differences.empty  # the wave is no group


def test_a_group_that_misses_a_wave_or_lies_in_one_cluster_is_named(model):
    about = {"group": np.arange(40) // 30, "cluster": np.arange(40) // 10}
    notes = said(gm.growth, model, {"a": A[:40], "b": B[:30]}, **about)[1]
    assert "Nobody of the groups '1' is in the wave 'b'" in notes and "'1' lie within one or two" in notes


def test_miskeyed_items_are_named(model, found, tmp_path):
    assert len(found.drift) == 16 and not found.drift.flagged.any()
    result, notes = said(gm.growth, model, {"a": A, "b": B.assign(item03=1 - B.item03)})
    assert list(result.drift.query("flagged").index) == ["item03"]
    assert "'item03'" in notes and "'item03'" in repr(result)
    gm.write_report(model, A, tmp_path / "report.html", waves=result)
    assert "from one wave to another: item03" in (tmp_path / "report.html").read_text()
    small, notes = said(gm.growth, model, {"a": A[:15], "b": B[:15]})
    assert small.drift.empty and "not tested" in repr(small) and "drift" not in notes


def test_drift_is_found_in_ratings_on_linked_forms():
    a, b = sit(Z[:, :2], 3).iloc[:, :12] + 1, sit(Z[:, 2:], 3).iloc[:, 4:] + 1
    old = gm.GaPMCDM(Q[:12], ordinal=True, knots=3, random_state=0).fit(a)
    linked = gm.GaPMCDM(Q[12:], anchor=old, random_state=0).fit(b)
    drift = said(gm.growth, linked, {"a": a, "b": b.assign(item06=5 - b.item06)})[0].drift
    assert list(drift.index) == list(Q.index[4:12]) and list(drift.index[drift.flagged]) == ["item06"]
