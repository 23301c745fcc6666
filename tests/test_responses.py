"""In-memory responses, Q-matrices and weights, and the warnings about them."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import sampled_from
from scipy import sparse

from gapmcdm.data.names import DataWarning
from gapmcdm.data.qmatrix import as_q
from gapmcdm.data.ratings import screen_ratings
from gapmcdm.data.responses import MAX_ITEMS, align_items, as_responses
from gapmcdm.data.screening import screen, screen_correlation
from gapmcdm.data.weights import as_weights

Y = pd.DataFrame([[1, 0, 1], [0, np.nan, 1]], ["p", "r"], ["a", "b", "c"])
Q = pd.DataFrame([[1, 0], [0, 1], [1, 1]], Y.columns, ["s", "t"])


def simulate(seed, n=1000, top=1, per=5):
    rng = np.random.default_rng(seed)
    q = np.repeat(np.eye(3, dtype=int), per, axis=0)
    return rng.binomial(top, 0.1 + 0.8 * rng.random((n, 3)) @ q.T).astype(float), q


def warnings_for(y, q=None, weights=None, top=1):
    responses = as_responses(y, highest=top)
    return screen(responses, None if q is None else as_q(q, responses), as_weights(weights, responses))


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=sampled_from([0, 1, np.nan])))
def test_every_container_gives_the_same_codes(y):
    frame, masked = pd.DataFrame(y), np.ma.array(np.nan_to_num(y, nan=9).astype(int), mask=np.isnan(y))
    for form in (y, y.tolist(), masked, *map(frame.astype, ("Int8", "boolean", "category", object))):
        codes = as_responses(form).codes
        assert np.array_equal(codes, np.nan_to_num(y, nan=-1)) and codes.flags.c_contiguous


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y + 1, "coded 1/2"),
        (Y.fillna(-1), "item 'b' has -1 for person 'r'"),
        (Y.fillna(0.5), "has 0.5"),
        (Y.fillna(257), "has 257"),
        (Y.fillna(np.inf), "has inf"),
        (Y.reset_index(), "'index'.*not a number"),
        (Y.set_axis(["a", "A ", "c"], axis=1), "Duplicate"),
        (Y.iloc[:0], "empty"),
        ([[1, 0], [1]], "differ in length"),
        (np.zeros((2, 2, 2)), "shape"),
        ("responses.csv", "read_responses"),
        (np.zeros((2, MAX_ITEMS + 1)), "transposed"),
        (np.broadcast_to(np.int8(0), (10**8, 40)), "limit"),
    ],
)
def test_bad_responses(y, message):
    with pytest.raises(ValueError, match=message):
        as_responses(y)


def test_alignment():
    aligned = align_items(as_responses(Y[["c", "a"]].rename(columns=str.upper)), Y.columns, True)
    assert aligned.codes.tolist() == [[1, -1, 1], [0, -1, 1]]
    assert list(align_items(as_responses([1, 0, 1]), Y.columns, True).items) == ["a", "b", "c"]
    with pytest.raises(ValueError, match="no item named 'd'"):
        align_items(as_responses(Y.assign(d=1)), Y.columns, True)
    with pytest.raises(ValueError, match="by position"):
        align_items(as_responses([1, 0]), Y.columns, True)


def test_q_is_matched_by_name():
    shuffled = Q.iloc[[2, 0, 1]].rename(index=str.upper)
    for form in (shuffled, shuffled.T, shuffled.reset_index(), Q.astype(bool)):
        pd.testing.assert_frame_equal(as_q(form, as_responses(Y)), Q)
    square = Q.assign(u=[1, 0, 0])
    assert as_q(square.T, as_responses(Y)).equals(square)
    assert as_q(Q.to_numpy().T, as_responses(Y)).equals(Q.set_axis(["A1", "A2"], axis=1))


@pytest.mark.parametrize(
    ("q", "message"),
    [
        (Q.rename(index={"a": "z"}), "Only in the responses: 'a'. Only in Q: 'z'"),
        (Q.set_axis(["x", "y", "z"]), "different items"),
        (Q.assign(u=0), "all zero for attribute 'u'"),
        (Q.assign(s=[0, 0, 1]), "all zero for item 'a'"),
        (Q.assign(s=[2, 0, 1]), "is 2"),
        (Q.assign(s=[np.nan, 0, 1]), "is empty"),
        (np.ones((4, 2)), "3 items"),
        (np.ones((3, 101)), "limit is 100"),
    ],
)
def test_bad_q(q, message):
    with pytest.raises(ValueError, match=message):
        as_q(q, as_responses(Y))


@pytest.mark.parametrize(
    "weights", [[1], [1, -1], [1, np.nan], [0, 0], ["x", 1], pd.Series({"p": 1, "z": 1})]
)
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        as_weights(weights, as_responses(Y))


@pytest.mark.parametrize("top", [1, 4])
def test_screen_is_quiet_on_booklets_and_names_a_reversed_item(top):
    for seed in range(10):
        y, q = simulate(seed, n=2000, top=top)
        y[np.arange(len(y))[:, None] % 3 == np.arange(15) % 3] = np.nan
        assert warnings_for(y, q, top=top) == warnings_for(y, top=top) == []
        y[:, 4] = top - y[:, 4]
        (text,) = warnings_for(y, q, top=top)
        assert "Item '4' correlates negatively" in text


def test_screen_names_what_carries_no_information():
    y, q = simulate(0, per=4)
    y[:, 0], y[:, 1], y[7] = np.nan, 1, np.nan
    expected = ["Nobody answered item '0'", "same answer to item '1'", "'A1' is thinly", "no answers ('7')"]
    assert all(part in text for part, text in zip(expected, warnings_for(y, q), strict=True))


def test_screen_counts_weights_as_rows():
    y, q = simulate(1)
    counts = np.arange(len(y)) % 4
    y[:, 2], y[:, 9] = 1 - y[:, 2], counts > 0
    found = warnings_for(y, q, counts)
    assert len(found) == 2 and found == warnings_for(y.repeat(counts, axis=0), q)


def test_survey_weights_should_be_rescaled():
    y, q = simulate(2)
    weights = np.random.default_rng(0).uniform(100, 900, len(y))
    (text,) = warnings_for(y, q, weights)
    assert "rescale" in text and warnings_for(y, q, weights / weights.mean()) == []


def test_correlation_near_one():
    counts = [len(screen_correlation(pd.DataFrame([[1, r], [r, 1]]))) for r in (0.9, 0.98, -0.98)]
    assert counts == [0, 1, 1]


def test_real_data_raise_no_false_alarm(real_data):
    assert warnings_for(real_data("ecpe").responses, real_data("ecpe").q) == []
    assert warnings_for(real_data("promis").responses) == []


def test_attributes_that_the_design_cannot_relate_are_named():
    y = pd.DataFrame(np.random.default_rng(0).integers(2, size=(40, 6)), dtype=float)
    q = pd.DataFrame({"a": [1, 1, 1, 0, 0, 0], "b": [0, 0, 0, 1, 1, 1]})
    assert screen(as_responses(y), q) == []
    (twins,) = screen(as_responses(y), q.assign(c=q.a))
    assert "'a' and 'c' have the same items" in twins
    y.iloc[:20, 3:] = y.iloc[20:, :3] = np.nan
    (apart,) = screen(as_responses(y), q)
    assert "Nobody answered items of both 'a' and 'b'" in apart


def test_counted_rows_go_by_position_or_by_number_with_a_warning():
    with pytest.warns(DataWarning, match="by position"):
        assert as_q(Q.set_axis([1, 2, 3]), as_responses(Y)).equals(Q)
    numbered = as_responses(Y.set_axis(["Q. 3", "Q. 1", "Q. 2"], axis=1))
    for labels in [1, 2, 3], ["q01", "q02", "q03"]:
        with pytest.warns(DataWarning, match="by their numbers"):
            assert as_q(Q.set_axis(labels), numbered).values.tolist() == Q.iloc[[2, 0, 1]].values.tolist()
    with pytest.raises(ValueError, match="different items"):
        as_q(Q.set_axis(["dep1", "dep2", "dep3"]), numbered)


def test_items_numbered_from_zero_are_matched_by_label():
    y, q = Y.set_axis([2, 0, 1], axis=1), Q.set_axis(pd.RangeIndex(3, name="item"))
    assert as_q(q, as_responses(y)).loc[2].tolist() == [1, 1]
    assert align_items(as_responses(y[[2]]), pd.RangeIndex(3), False).codes.tolist()[0] == [-1, -1, 1]
    assert align_items(as_responses(Y.set_axis(range(3), axis=1)), y.columns, True).codes[0].tolist() == [
        1,
        1,
        0,
    ]
    with pytest.warns(DataWarning, match="by position"):
        assert as_q(Q.set_axis(y.columns), as_responses(Y.to_numpy())).values.tolist() == Q.values.tolist()


def test_a_bank_loses_its_spare_rows_and_attributes():
    bank = pd.concat([Q.assign(u=0), pd.DataFrame({"s": 0, "t": 1, "u": 1}, ["z"])])
    with pytest.warns(DataWarning, match="lack the items 'z'.*attributes.*'u'"):
        assert as_q(bank, as_responses(Y)).equals(Q)


RECORDS = [{"id": "p", "a": 1, "b": 0, "c": True}, {"id": "r", "c": True, "a": 0, "b": None}]


@pytest.mark.parametrize(
    "table",
    [RECORDS, pl.DataFrame(RECORDS), pl.LazyFrame(RECORDS), pa.Table.from_pylist(RECORDS)],
    ids=range(4),
)
def test_tables_without_an_index(table):
    found = as_responses(table)
    assert found.codes.tolist() == [[1, 0, 1], [0, -1, 1]]
    assert (list(found.people), list(found.items)) == (["p", "r"], ["a", "b", "c"])


def test_polars_gives_q_and_ordered_words():
    assert as_q(pl.DataFrame(Q.reset_index(names="item").to_dict("list")), as_responses(Y)).equals(Q)
    words = pl.DataFrame({"a": ["always", None]}, {"a": pl.Enum(["never", "often", "always"])})
    assert as_responses(words, highest=2).codes.tolist() == [[2], [-1]]


def test_the_advice_on_a_sparse_matrix_keeps_its_gaps():
    scope = {"np": np, "matrix": sparse.csr_array(([1, 0, 1], ([0, 0, 1], [0, 1, 1])))}
    with pytest.raises(ValueError, match="sparse") as caught:
        as_responses(scope["matrix"])
    exec(re.search("`(.*?)`", str(caught.value))[1], scope)
    assert as_responses(scope["y"]).codes.tolist() == [[1, 0], [-1, 1]]


def test_whole_weights_are_named_unless_they_are_frequencies():
    y, q = simulate(2)
    responses, weights = as_responses(y), np.random.default_rng(0).integers(200, 900, len(y)) * 1.0
    (text,) = screen(responses, as_q(q), weights)
    assert screen(responses, as_q(q), weights, frequencies=True) == []
    assert "survey weights" in text and "--frequencies" in text


def test_forms_without_a_link_are_named():
    y, q = simulate(3, per=6)
    y[:500, ::2] = y[500:, 1::2] = np.nan
    for design in q, None:
        (text,) = warnings_for(y, design)
        assert "2 forms that are not linked" in text
    y[:500, 0] = simulate(3, per=6)[0][:500, 0]
    assert warnings_for(y, q) == []


@pytest.mark.parametrize("n_reversed", [2, 3, 4, 5])
def test_both_sides_of_a_reversal_are_named(n_reversed):
    y, q = simulate(n_reversed, n=150, top=4, per=6)
    y[:, :n_reversed] = 4 - y[:, :n_reversed]
    (text,) = warnings_for(y, q, top=4)
    sides = {tuple(map(int, re.findall(r"'(\d+)'", part))) for part in text.split("negatively")}
    assert sides == {tuple(range(n_reversed)), tuple(range(n_reversed, 6))} and "cannot tell which" in text


@pytest.mark.parametrize("seed", range(5))
def test_a_code_for_no_answer_is_told_from_the_end_of_a_scale(seed):
    y = simulate(seed, n=400, top=4)[0] + 1
    y[:, :3] = 6 - y[:, :3]
    skipped = np.random.default_rng(seed).random(y.shape) < 0.04
    for sound in y, y - 1, simulate(seed, n=400, top=5)[0]:
        assert screen_ratings(as_responses(sound, highest=9)) == []
    (text,) = screen_ratings(as_responses(np.where(skipped, 0, y), highest=9))
    assert "--missing 0" in text


def test_a_crowded_lowest_category_is_no_missing_code():
    rng = np.random.default_rng(0)
    symptoms = rng.binomial(4, rng.beta(0.5, 2, (2000, 1)), (2000, 20))
    assert screen_ratings(as_responses(symptoms, highest=4)) == []


def test_thinly_measured_attributes_share_a_warning():
    y, q = simulate(0, per=2)
    (text,) = (text for text in warnings_for(y, q) if "thinly" in text)
    assert "'A1', 'A2'" in text
