"""A model repeats the coding of its fit, and no arrangement of a file changes a score. Data are simulated."""

import warnings
from io import StringIO

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gapmcdm as gm
from gapmcdm.estimators.base import check_data
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

pytestmark = pytest.mark.filterwarnings(
    "error::gapmcdm.DataWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)
RNG = np.random.default_rng(0)
TRUTH = gapm_truth(cyclic_q(8, 2), 0.3, RNG)
Q, Y, RATINGS = TRUTH.q, TRUTH.sample(200, RNG)[0], graded_sample(TRUTH, 200, 4, RNG)[0]
GAPPED = Y.mask((RNG.random(Y.shape) < 0.1) & (np.arange(8) > 0))
WORDS = ["never", "rarely", "often", "always"]
SAID = (RATINGS - 1).map(WORDS.__getitem__)


def classical(q=Q):
    return gm.CDM(q, rule="dina", progress=False, n_jobs=1)


def ordinal():
    return gm.GaPMCDM(Q, ordinal=True, max_iter=100, random_state=0, progress=False, n_jobs=1)


@pytest.fixture(scope="module")
def scores():
    return classical().fit_transform(GAPPED).to_numpy()


@settings(max_examples=20)
@given(
    st.randoms(use_true_random=True),
    st.sampled_from(["{}", "Q{}", "item {} é", "{:03}"]),
    st.sampled_from(["{}", "p{}", "{:04}"]),
    st.integers(0, 1),
    st.booleans(),
    st.booleans(),
)
def test_no_order_label_or_layout_changes_a_score(scores, random, item, person, start, long, pairs):
    def shuffled(table, axis=0):
        return table.sample(frac=1, axis=axis, random_state=random.randrange(2**31))

    items = [item.format(start + j) for j in random.sample(range(8), 8)]
    people = [person.format(start + i) for i in range(len(Y))]
    y = shuffled(shuffled(GAPPED.set_axis(items, axis=1).set_axis(pd.Index(people, name="id"))), 1)
    q = shuffled(Q.set_axis(items).rename_axis(index="item", columns="skill"), 1)
    if random.random() < 0.5:
        y, q = y.sort_index(axis=1), shuffled(q)
    else:
        q = q.sort_index()
    y = shuffled(y.reset_index().melt("id", var_name="item", value_name="y")) if long else y.reset_index()
    q = q.stack().loc[lambda entry: entry == 1].index.to_frame(index=False) if pairs else q.reset_index()
    y, q = gm.read_responses(StringIO(y.to_csv(index=False))), gm.read_q(StringIO(q.to_csv(index=False)))
    model = classical(q).fit(y)
    found = model.transform(shuffled(y, 1))
    np.testing.assert_allclose(found.loc[people, Q.columns], scores, atol=2e-3)


@given(
    st.lists(
        st.tuples(*[st.sampled_from(["0", "1", ""])] * 2, st.sampled_from("pr")), min_size=1, max_size=6
    ),
    st.randoms(),
    st.sampled_from(["first", "last"]),
)
def test_repeats_go_by_attempt_or_by_item_in_any_order_of_the_rows(rows, random, keep):
    wide = pd.DataFrame(rows, columns=["a", "b", "id"]).rename_axis("attempt").reset_index()
    wide["a"] = wide.a.replace("", "0")  # so that all of a person's rows are attempts at one test
    numbers = wide.replace("", None).astype({"a": float, "b": float}).set_index("id")[["a", "b"]]
    for table, expected in (
        (wide, numbers[~numbers.index.duplicated(keep)]),
        (wide.melt(["id", "attempt"], var_name="item", value_name="y"), numbers.groupby("id").agg(keep)),
    ):
        table = table.sample(frac=1, random_state=random.randrange(2**31))
        y = gm.read_responses(table.reset_index(drop=True), repeats=keep, order="attempt")
        np.testing.assert_array_equal(y.loc[expected.index, ["a", "b"]], expected)


def test_word_levels_stay_with_the_model(tmp_path):
    y = SAID.astype(pd.CategoricalDtype(WORDS, ordered=True))
    ordinal().fit(y).save(tmp_path / "model.json")
    model, top = gm.load(tmp_path / "model.json"), pd.DataFrame("always", [0], y.columns)
    expected = model.transform(np.full((1, 8), 3)).to_numpy()
    assert expected.min() > 0.85
    reduced = top.astype(y.dtypes).apply(lambda column: column.cat.remove_unused_categories())
    from_file = gm.read_responses(StringIO(top.to_csv(index=False)), like=model)
    for form in top, reduced, from_file, top.to_dict("records"), pl.DataFrame(top.to_dict("list")):
        np.testing.assert_array_equal(model.transform(form), expected)
    with pytest.raises(ValueError, match="'mostly'.*not among its levels"):
        model.transform(top.assign(item01="mostly"))
    assert gm.read_responses(pd.DataFrame({"item01": ["never"], "item02": ["often"]}), like=model).shape == (
        1,
        2,
    )
    assert gm.read_responses(y, ordinal=True).equals(RATINGS - 1.0)
    assert gm.read_responses(y, cut="often").equals((RATINGS >= 3) * 1.0)


def test_words_for_a_model_that_saw_only_numbers():
    model = ordinal().fit(RATINGS - 1)
    with pytest.warns(gm.DataWarning, match="no record of the words"):
        model.transform(pd.DataFrame({"item01": pd.Categorical(["always"], ordered=True)}))


@pytest.mark.parametrize(
    ("raw", "options"),
    [
        (Y.map("BA".__getitem__), {"key": "A" * 8}),
        (RATINGS.assign(item02=5 - RATINGS.item02), {"cut": 3, "scale": (1, 4), "reverse": "item02"}),
        (SAID, {"levels": WORDS, "cut": "often"}),
        (GAPPED.fillna(9), {"missing": 9}),
    ],
)
def test_raw_answers_are_scored_as_in_the_fit(raw, options):
    y = gm.read_responses(raw, **options)
    model = classical().fit(y)
    for new in raw[:9], gm.read_responses(raw[:9], like=model), y[:9].to_numpy():
        np.testing.assert_allclose(model.transform(new), model.transform(y[:9]))


def test_a_reversal_that_may_not_have_been_repeated_is_named():
    raw = Y.assign(item02=1 - Y.item02)
    model = classical().fit(gm.read_responses(raw, reverse="item02"))
    with pytest.warns(gm.DataWarning, match="'item02'.*like=model"):
        model.transform(raw)
    with pytest.warns(gm.DataWarning, match="'item02' were scored otherwise"):
        model.transform(gm.read_responses(raw))
    assert gm.read_responses(raw, like=model).equals(Y * 1.0)
    model.transform(model.sample(3, random_state=0))


def test_a_declared_scale_is_void_once_the_codes_leave_it():
    y = gm.read_responses(RATINGS, ordinal=True, scale=(1, 5))
    assert [ordinal().encode(y).codes.min(), ordinal().encode(y - 1).scale.max()] == [0, -1]


def warnings_of(model, y, **options):
    with warnings.catch_warnings(action="ignore"):
        return " ".join(check_data(model, y, **options)[1])


def test_what_is_named_before_a_fit():
    weights = RNG.integers(200, 900, len(Y))
    assert "survey weights" in warnings_of(classical(), Y, sample_weight=weights)
    assert warnings_of(classical(), Y, sample_weight=pd.Series(weights, name="frequency")) == ""
    assert "too small for this model: 22 people for 19" in warnings_of(classical(), Y[:22])
    exploring = ordinal().set_params(q=None, n_attributes=1)
    assert "'nr' looks like ids" in warnings_of(exploring, RATINGS[:20].assign(nr=range(1, 21)))
    skipped = RATINGS.mask(RNG.random(RATINGS.shape) < 0.1, 0)
    assert "--missing 0" in warnings_of(ordinal(), skipped) and warnings_of(ordinal(), RATINGS) == ""
    with pytest.warns(gm.DataWarning, match="--missing 0"):
        gm.read_responses(skipped, cut=3)


def test_a_bank_is_named_in_the_record_of_the_fit():
    with pytest.warns(gm.DataWarning):
        model = classical().fit(Y.iloc[:, :7])
    assert "lack the items 'item08'" in model.warnings_[0] and len(model.q_) == 7


def test_the_columns_of_the_fit_keep_their_parts():
    sheet = Y.assign(nr=range(500, 700), shoe=40)
    model = classical().fit(gm.read_responses(sheet, id="nr", drop="shoe"))
    again = gm.read_responses(sheet[:2], like=model)
    assert list(again.index) == ["500", "501"] and again.columns.equals(Y.columns)
