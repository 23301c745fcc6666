"""The search for biased items: its invariances, awkward designs and bad input. Data are simulated."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit

import gapmcdm as gm
from gapmcdm.data.sample import as_sample

ITEMS = [f"q{j}" for j in range(10)]
Q = pd.DataFrame({"skill": 1}, ITEMS)


def simulate(means, biased, seed=0, n_categories=2, school=None):
    """Logistic items. `q0` is harder for the people that `biased` marks."""
    rng = np.random.default_rng(seed)
    logits = 1.6 * (rng.normal(means)[:, None] - np.append(0, np.linspace(-1, 1.2, 9)))
    logits[biased, 0] -= 1.3
    if school is not None:  # each finds each item a little easier or harder
        logits += rng.normal(0, 0.7, (school.max() + 1, 10))[school]
    return pd.DataFrame(rng.binomial(n_categories - 1, expit(logits)), columns=ITEMS, dtype=float)


def flagged(result):
    return result.items.index[result.items.flagged].tolist()


@pytest.fixture(scope="module")
def case():
    group = np.repeat(["a", "b"], 600)
    y = simulate(0.7 * (group == "b"), group == "b")
    model = gm.GaPMCDM(Q, random_state=0).fit(y)
    return model, y, group, gm.dif(model, y, group)


@pytest.mark.parametrize("kind", [gm.GaPMCDM, gm.PMCDM, gm.CDM])
@pytest.mark.parametrize("with_group", [False, True])
def test_every_model_finds_the_biased_item_and_no_other(case, kind, with_group):
    _, y, group, first = case
    found = gm.dif(kind(Q, random_state=0).fit(y, group=group if with_group else None), y, group)
    assert flagged(found) == ["q0"] and found.items.anchor.sum() == 9
    assert found.items.effect["q0"] == pytest.approx(
        first.items.effect["q0"], abs=2 * first.items.error["q0"]
    )
    assert found.impact.skill["b"] < 0 < found.impact.skill["a"]
    assert found.scores.index.equals(y.index) and found.scores.notna().all(axis=None)


def test_the_order_of_the_groups_changes_only_the_signs(case):
    model, y, group, found = case
    turned = gm.dif(model, y, pd.Categorical(group, ["b", "a"]))
    np.testing.assert_allclose(turned.items.chi2, found.items.chi2, atol=0.3, rtol=0.01)
    np.testing.assert_allclose(turned.items.effect, -found.items.effect, atol=0.003)
    assert turned.groups.marks["a"] == pytest.approx(-found.groups.marks["b"], abs=0.003)


def test_a_labelled_group_is_matched_by_person(case):
    model, y, group, found = case
    named = y.rename(index="p{}".format)
    pd.testing.assert_frame_equal(
        gm.dif(model, named, pd.Series(group, named.index)[::-1]).items, found.items
    )


def test_frequencies_are_repeated_rows(case):
    model, y, group, found = case
    counts = y.assign(group=group).value_counts().reset_index()
    merged = gm.dif(model, counts[ITEMS], counts.group, sample_weight=counts["count"])
    np.testing.assert_allclose(merged.items.chi2, found.items.chi2, atol=0.3, rtol=0.01)
    np.testing.assert_allclose(merged.impact, found.impact, atol=0.001)
    assert merged.groups.n.tolist() == [600, 600]


def test_sampling_weights_have_no_scale_and_widen_the_errors(case):
    model, y, group, found = case
    weights = np.random.default_rng(1).lognormal(0, 0.8, len(y))
    small, large = (gm.dif(model, y, group, sample_weight=weights * factor) for factor in (1e-3, 1e4))
    np.testing.assert_allclose(small.items.chi2, large.items.chi2, rtol=1e-3, atol=0.01)
    inflation = np.sqrt(np.mean(weights**2)) / weights.mean()
    assert (small.items.error / found.items.error).mean() == pytest.approx(inflation, rel=0.1)


def test_weights_decide_whose_bias_counts(case):
    model, _, _, _ = case
    group, biased = np.repeat(["a", "b", "b"], 600), np.repeat([False, False, True], 600)
    y = simulate(np.zeros(1800), biased)
    assert flagged(gm.dif(model, y, group, sample_weight=np.where(biased, 1e-3, 1))) == []
    assert flagged(gm.dif(model, y, group, sample_weight=np.where(~biased & (group == "b"), 1e-3, 1))) == [
        "q0"
    ]


def test_three_groups_an_item_that_one_lacks_and_a_group_too_small(case):
    group = np.repeat(["a", "b", "c", None], [500, 500, 500, 5])
    y = simulate(np.repeat([0.7, 0, 0.3, 0], [500, 500, 500, 5]), group == "c")
    y.loc[group == "a", "q1"] = y.loc[group != "b", "q2"] = np.nan
    found = gm.dif(case[0], y, group)
    items, text = found.items, " ".join(found.findings)
    assert flagged(found) == ["q0"] and items.group["q0"] == "c" and items.df[:2].tolist() == [4, 2]
    assert found.effects.c["q0"] < -0.15 and abs(found.effects.b["q0"]) < 0.07
    assert found.effects.loc["q1"].isna().tolist() == [True, False, False] and items.versus["q1"] == "b"
    assert np.isnan(items.p["q2"]) and not items.anchor["q2"] and "'q2' were not tested" in text
    assert "'q1' were compared only" in text and "'missing' have fewer than 30" in text
    assert found.scores.skill.isna().tolist() == list(pd.isna(group))
    assert len(gm.plots.dif_curves(found, "q1", ax=Figure().add_subplot()).lines) == 2
    with pytest.raises(ValueError, match="could not be tested"):
        gm.plots.dif_curves(found, "q2")


def test_a_rated_item_that_one_group_answers_at_the_extremes():
    group = np.repeat([0, 1], 500)
    y = simulate(0.5 * group, group < 0, n_categories=4)
    y.loc[(group == 1) & (y.index % 2 == 0), "q4"] = y.q4.replace({1: 0, 2: 3})
    found = gm.dif(gm.GaPMCDM(Q, ordinal=True, random_state=0).fit(y + 1), y + 1, group, min_effect=0)
    assert flagged(found) == ["q4"] and found.ordinal and found.items.df.eq(3).all()


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_the_only_item_of_an_attribute_is_not_passed_as_fair(case):
    _, y, group, _ = case
    y = y.assign(alone=(np.random.default_rng(1).random(len(y)) < np.where(group == "a", 0.3, 0.6)) * 1)
    q = pd.DataFrame({"skill": [1] * 10 + [0], "other": [0] * 10 + [1]}, y.columns)
    found = gm.dif(gm.CDM(q).fit(y), y, group)
    assert np.isnan(found.items.p["alone"]) and "cannot be told from" in found.findings[-1]


def test_known_anchors_find_a_bias_that_most_items_share(case):
    model, y, group, _ = case
    shifted = simulate(0.7 * (group == "b"), group == "c")
    shifted[ITEMS[:7]] = simulate(-0.3 * (group == "b"), group == "c")[ITEMS[:7]]
    found = gm.dif(model, shifted, group, anchor_items=ITEMS[7:])
    assert flagged(found) == ITEMS[:7] and found.items.anchor.sum() == 3
    assert flagged(gm.dif(model, shifted, group)) == ITEMS[7:]  # the stated limit of purification


def test_constant_items_empty_rows_and_thinning(case):
    model, y, group, _ = case
    y = y.assign(q5=1.0)
    y.iloc[:3] = np.nan
    found = gm.dif(model, y, group, max_people=800)
    assert flagged(found) == ["q0"] and found.items.p["q5"] > 0.5
    assert 700 < found.groups.n.sum() < 900 and "random" in found.findings[-1]
    assert found.scores.notna().all(axis=None) and np.isfinite(found.curves).all(axis=None)


def test_many_groups_and_odd_names_are_drawn_as_text(case):
    model, y, _, _ = case
    names = np.array([r"$\oops$", "_b", "<i>", *"cdefgh"])
    found = gm.dif(model, y, names[np.arange(len(y)) * 9 // len(y)])
    assert flagged(found) == ["q0"] and "<i>" not in found._repr_html_()
    figure = Figure()
    curves = gm.plots.dif_curves(found, ax=figure.add_subplot(211))
    gm.plots.dif_effects(found, ax=figure.add_subplot(212))
    figure.draw_without_rendering()
    assert {text.get_text() for text in curves.get_legend().get_texts()} == set(found.items.loc["q0"][1:3])


@pytest.mark.parametrize("n_schools, jackknife", [(20, False), (60, True)])
def test_whole_schools_give_no_false_flags_and_honest_errors(case, n_schools, jackknife):
    school = np.arange(1200) * n_schools // 1200
    replicates = gm.jackknife_weights(school // 2, school % 2)
    design, group = {"replicate_weights": replicates} if jackknife else {"cluster": school}, school // 2 % 2
    tests = [simulate(0.5 * group, group < 0, seed, school=school) for seed in range(20)]
    found = pd.concat([gm.dif(case[0], y, group, **design).items for y in tests])
    assert gm.dif(case[0], tests[0], group).items.error.mean() < 0.85 * found.effect.std()
    assert found.flagged.sum() <= 3 and (found.p < 0.05).mean() < 0.09
    assert found.effect.std() == pytest.approx(np.sqrt(np.mean(found.error**2)), rel=0.15)


def test_a_real_bias_is_found_among_schools_and_thinning_keeps_them(case):
    school = np.arange(4800) // 80
    y = simulate(0.5 * (school % 2), school % 2 == 1, school=school)
    whole = gm.dif(case[0], y, school % 2, cluster=school)
    thin = gm.dif(case[0], y, school % 2, cluster=school, max_people=2400)
    assert flagged(whole) == flagged(thin) == ["q0"] and whole.items.error_df.round(6).eq(58).all()
    assert 1 < (thin.items.error / whole.items.error).mean() < 1.2 and thin.items.error_df.min() > 55
    bars = gm.plots.dif_effects(whole, ax=Figure().add_subplot()).collections[0].get_segments()
    assert np.ptp(bars[0][:, 0]) == pytest.approx(2 * stats.t.ppf(0.975, 58) * whole.items.error["q0"])


def test_copies_of_a_person_in_one_cluster_add_nothing(case):
    model, y, group, found = case
    rows = np.tile(np.arange(1200), 3)
    result = gm.dif(model, y.to_numpy()[rows], group[rows], cluster=rows)
    copies, widths = (
        result.items,
        [(c.upper - c.lower).xs(0.5, level="u") for c in (result.curves, found.curves)],
    )
    assert (widths[0] / widths[1]).between(0.95, 1.25).all()  # the prior holds the bends of copies less
    np.testing.assert_allclose(copies.design_effect, 3, rtol=0.05)
    np.testing.assert_allclose(copies.error, found.items.error, rtol=0.05)
    counted = gm.dif(
        model, y, group, sample_weight=pd.Series(3, y.index, name="count"), cluster=y.index
    ).items
    np.testing.assert_allclose(counted.error, copies.error, rtol=0.01)


def test_people_seen_in_two_waves_are_their_own_controls(case):
    person, wave = np.tile(np.arange(600), 2), np.repeat([0, 1], 600)
    y, again = simulate(0 * wave, wave < 0), np.random.default_rng(1).random(600) < 0.75
    y.iloc[600 + np.flatnonzero(again)] = y.iloc[np.flatnonzero(again)].to_numpy()
    paired, naive = gm.dif(case[0], y, wave, cluster=person).items, gm.dif(case[0], y, wave).items
    assert (paired.error / naive.error).mean() == pytest.approx(0.5, abs=0.07) and not paired.flagged.any()


def test_a_sample_serves_in_any_order_and_covariates_are_named_as_unused(case):
    model, y, group, _ = case
    table = y.assign(arm=group, school=np.arange(1200) // 20)
    found = gm.dif(model, table, "arm", cluster="school").items
    mixed = as_sample(table.sample(frac=1, random_state=0), {"group": "arm", "cluster": "school"})
    np.testing.assert_allclose(
        gm.dif(model, mixed).items[["chi2", "error"]], found[["chi2", "error"]], rtol=0.02
    )
    with pytest.warns(UserWarning, match="same without covariates="):
        gm.dif(model, y, group, covariates=np.arange(1200) % 7)


def test_a_group_within_one_cluster_is_left_out_and_few_clusters_are_named(case):
    school = np.arange(1200) // 200
    found = gm.dif(case[0], case[1], np.array(list("aaabbc"))[school], cluster=school)
    text = " ".join(found.findings)
    assert (
        found.groups.index.tolist() == ["a", "b"] and "'c' lie in one" in text and "so few clusters" in text
    )


@pytest.mark.parametrize(
    "change, message",
    [
        ({"group": None}, "Give each person's group"),
        ({"group": "sex"}, "an entry for each of the 1,200 people"),
        ({"group": np.zeros(1200)}, "there is one"),
        ({"group": np.arange(1200)}, "there are none"),
        ({"group": np.arange(1200) % 3, "cluster": np.arange(1200) % 3}, "lie in one cluster each"),
        ({"alpha": 5}, "alpha must be"),
        ({"min_effect": "small"}, "min_effect must be"),
        ({"max_people": 3}, "max_people"),
        ({"anchor_items": ["q1", "q99"]}, "names 'q99'"),
        ({"anchor_items": "q1"}, "two or more items"),
        ({"sample_weight": -np.ones(1200)}, "not negative"),
        ({"model": gm.CDM(Q)}, "not fitted"),
    ],
)
def test_bad_input_is_refused(case, change, message):
    with pytest.raises(ValueError, match=message):
        gm.dif(**dict(zip(["model", "y", "group"], case, strict=False)) | change)


def test_groups_with_no_items_in_common_are_refused(case):
    model, y, group, _ = case
    with pytest.raises(ValueError, match="Too few items can be compared"):
        gm.dif(model, y.mask(np.equal.outer(group == "a", np.arange(10) < 5)), group)


@pytest.mark.parametrize("kind", [gm.GaPMCDM, gm.PMCDM, gm.CDM])
def test_the_mathematics_exam(real_data, kind):
    data = real_data("math_exam")
    found = gm.dif(kind(data.q, random_state=0).fit(data.responses), data.responses, data.people["group"])
    assert (found.items.effect[["quad", "payflow", "planning"]] < 0).all()
    assert {"quad", "payflow", "planning"} <= set(flagged(found))
    assert found.items.flagged.iloc[[1, 2, 3, 9, 12]].sum() <= 1
