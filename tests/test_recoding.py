"""A person's answers get the same codes wherever they stand, or the doubt is named. Simulated data."""

import json
from functools import cache
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gapmcdm as gm
from gapmcdm.data.coding import Coding
from gapmcdm.data.notes import collecting
from gapmcdm.data.responses import as_responses
from gapmcdm.files.rescoring import recode
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

pytestmark = pytest.mark.filterwarnings(
    "error::gapmcdm.DataWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)
SAVED = Path(__file__).parent / "saved"
RNG = np.random.default_rng(1)
TRUTH = gapm_truth(cyclic_q(8, 2).rename(index=lambda name: f"r{name[-1]}"), 0.3, RNG)
Q, Y, RATINGS = TRUTH.q, TRUTH.sample(300, RNG)[0], graded_sample(TRUTH, 300, 5, RNG)[0]
GAPS = RNG.random(Y.shape) < 0.02
RATED = RATINGS.assign(r2=6 - RATINGS.r2, r5=6 - RATINGS.r5).mask(GAPS, 9)
RATED.iloc[:30] = 1  # people at the floor of the scale, whose answers look like codes
TURNED = {"scale": (1, 5), "reverse": "r2,r5", "missing": 9}
CHOICES = pd.DataFrame(np.where(Y == 1, "B", RNG.choice(list("ACD"), Y.shape)), columns=Y.columns)
READINGS = {
    "ordinal": (RATED, TURNED | {"ordinal": True}),
    "cut": (RATED, TURNED | {"cut": 4}),
    "binary": (Y.assign(r2=1 - Y.r2).mask(GAPS, 9), {"reverse": "r2", "missing": 9}),
    "marks": ((RATINGS - 1).clip(upper=2), {"cut": 2, "scale": (0, 2)}),
    "keyed": (CHOICES, {"key": "B" * 8}),
}


def estimator(**settings):
    return gm.GaPMCDM(Q, max_iter=60, random_state=0, n_jobs=1, progress=False, **settings)


@cache
def fitted(kind):
    raw, options = READINGS[kind]
    with collecting():
        y = gm.read_responses(raw, **options)
        return estimator(ordinal=kind == "ordinal").fit(y), raw, y


@pytest.mark.parametrize("kind", READINGS)
@pytest.mark.parametrize("size", [1, 7, 30])
def test_the_codes_do_not_depend_on_the_other_rows(kind, size):
    raw, options = READINGS[kind]
    with collecting():
        y = gm.read_responses(raw, **options)
        parts = [recode(raw[i : i + size], Coding.of(y)) for i in range(0, 60, size)]
    np.testing.assert_array_equal(pd.concat(parts)[:60].astype(float), y[:60])
    np.testing.assert_array_equal(recode(y[:size], Coding.of(y)), y[:size])


@pytest.mark.parametrize("kind", ["ordinal", "binary"])
def test_a_score_is_the_same_however_the_answers_arrive(kind, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    model, raw, y = fitted(kind)
    expected, person = model.transform(y), 30 + np.flatnonzero(~GAPS[30:].any(axis=1))[0]
    with pytest.warns(gm.DataWarning, match="'r2'.*taken as the answers as given"):
        model.transform(raw.loc[person])
    with collecting(), pytest.importorskip("dask").config.set(scheduler="sync"):
        for form in raw.loc[person], raw.loc[person].to_dict(), raw.to_numpy()[person], y.loc[person]:
            np.testing.assert_allclose(model.transform(form).iloc[0], expected.loc[person])
        for name, table in {"raw": raw[28:48], "coded": y[28:48]}.items():
            np.testing.assert_allclose(model.transform(dd.from_pandas(table, 5)).compute(), expected[28:48])
            (folder := tmp_path / name).mkdir()
            for i in range(0, 20, 4):
                table[i : i + 4].to_parquet(folder / f"{i}.parquet")
            gm.write_scores(model, folder, out := tmp_path / f"{name}_scores", n_jobs=1)
            np.testing.assert_allclose(pd.read_parquet(out), expected[28:48])
        test = gm.AdaptiveTest(model)
        for item, answer in raw.loc[person].items():
            test.record(item, answer)
    np.testing.assert_array_equal(test.answers, y.loc[person])
    np.testing.assert_allclose(model.transform(test.answers).iloc[0], expected.loc[person])


def test_a_value_off_the_scale_does_not_turn_the_other_rows_into_codes():
    model, raw, _ = fitted("ordinal")
    with pytest.raises(ValueError, match="does not fit the rating scale"):
        model.transform(raw[:3].assign(r1=[1, 2, 0]))


def test_scored_answers_without_their_record_stay_acceptable():
    model, _, y = fitted("cut")
    plain = pd.DataFrame(y.to_numpy(), columns=y.columns)
    np.testing.assert_allclose(model.transform(plain), model.transform(y))
    model, _, y = fitted("ordinal")
    plain = model.coding_.mark(pd.DataFrame(y.to_numpy(), columns=y.columns))
    np.testing.assert_allclose(model.transform(plain), model.transform(y))


@pytest.mark.parametrize(
    "combine",
    [
        lambda y, other: y.join(other),
        lambda y, other: other.join(y),
        lambda y, other: pd.concat([other, y], axis=1),
        lambda y, other: other[50:].sample(frac=1, random_state=0).reset_index().merge(y.reset_index()),
        lambda y, other: pd.concat(
            [y, y[:5].drop(columns="r1").assign(r1=1.0).reindex(range(9)).pipe(plain)]
        ),
    ],
)
def test_a_reversal_that_a_merge_lost_is_named(combine):
    y = gm.read_responses(RATED, ordinal=True, **TURNED)
    merged = combine(y, pd.DataFrame({"age": range(len(y))}))[y.columns]
    with pytest.warns(gm.DataWarning, match="'r2', 'r5'.*merged.attrs = y.attrs"):
        assert not as_responses(merged, highest=5).coding.rules["r2"].reverse
    merged.attrs = y.attrs
    assert as_responses(merged, highest=5).coding.rules["r2"].reverse
    as_responses(RATED.mask(GAPS) * 1.0, highest=9)  # other answers to the same items are no cause


def plain(frame):
    return pd.DataFrame(frame.to_numpy(), frame.index, frame.columns)


@pytest.mark.parametrize("shift", [0, 4])
def test_an_ordinal_model_takes_its_ratings_as_text(shift):
    y = RATINGS + shift
    model = estimator(ordinal=True).fit(y)
    for rows in y, y[:1]:
        read = gm.read_responses(StringIO(rows.rename_axis("id").to_csv()), like=model)
        for form in read, rows.astype(str):
            np.testing.assert_array_equal(model.transform(form), model.transform(rows))
    (test := gm.AdaptiveTest(model)).record("r1", str(3 + shift))
    assert test.answers.item() == 3 + shift
    with pytest.raises(ValueError, match="99"):
        test.record("r2", "99")


def recorded(model, answer, **options):
    (test := gm.AdaptiveTest(model)).record(model.items_[1], answer, **options)
    return test.answers.item()


@pytest.mark.parametrize("old", [False, True])
def test_an_answer_that_is_no_option_is_refused(old, tmp_path):
    fitted("keyed")[0].save(tmp_path / "model.json")
    model = gm.load(SAVED / "format2_gapm_keyed.json" if old else tmp_path / "model.json")
    right = "a" if old else "b"
    assert [recorded(model, answer) for answer in (right, "D", True)] == [1, 0, 1]
    with pytest.warns(gm.DataWarning, match="scored 0"):
        assert recorded(model, "C,D") == 0
    assert np.isnan(recorded(model, "")) and recorded(model, 1, raw=False) == 1
    for answer, raw in [("Z", None), (2, None), ("2", None), ("1", None), (1, True)] + [("E", None)] * (
        not old
    ):
        with pytest.raises(ValueError, match="not an option"):
            recorded(model, answer, raw=raw)
    with pytest.warns(gm.DataWarning, match="number of an option"):
        recorded(model, 1)


def test_a_table_of_other_options_is_named():
    with pytest.warns(gm.DataWarning, match="options in the fit were 'A', 'B', 'C', 'D'"):
        fitted("keyed")[0].transform(pd.DataFrame({"r1": [2, 3]}))


@pytest.mark.parametrize(
    ("answers", "key", "options"),
    [
        ("4 1 2 2", "2", "1 2 3 4"),
        ("7 12 7 5", "7", ""),
        ("ice ice oil oil", "ice", "ice oil"),
        ("ice ice oil oyl", "ice", ""),
    ],
)
def test_options_are_recorded_only_for_a_closed_choice(answers, key, options):
    with collecting():
        y = gm.read_responses(pd.DataFrame({"q": answers.split()}), key={"q": key})
    assert Coding.of(y).rules["q"].options == tuple(options.split())


def test_a_stopping_rule_that_the_prior_meets_is_named():
    model = fitted("keyed")[0]
    for rule, remedy in (
        ({"max_sd": [0.1, 0.3]}, "'A2'.*Lower max_sd"),
        ({"cut": 0.05}, "Raise the confidence"),
    ):
        with pytest.warns(gm.DataWarning, match=remedy):
            test = gm.AdaptiveTest(model, **rule)
        gm.AdaptiveTest.from_json(model, test.to_json())
    for rule in {"max_sd": 0.27}, {"cut": 0.15}, {"max_sd": [0.1, 0.3], "attributes": "A1"}:
        gm.AdaptiveTest(model, **rule)


def test_a_saved_test_is_not_continued_on_a_linked_model():
    model, _, y = fitted("keyed")
    with collecting():
        linked = estimator(anchor=model).fit(y[y.sum(axis=1) > 2])
    for first, second in (model, linked), (linked, model):
        with pytest.raises(ValueError, match="another model"):
            gm.AdaptiveTest.from_json(second, gm.AdaptiveTest(first).to_json())


@pytest.mark.parametrize(("name", "saved"), json.loads((SAVED / "adaptive1_states.json").read_text()).items())
def test_tests_that_a_release_saved_go_on_as_they_would_have(name, saved):
    with collecting() as notes:
        test = gm.AdaptiveTest.from_json(gm.load(SAVED / f"{name}.json"), saved["state"])
    assert test.next_item() == saved["next_item"] and len(notes) == ("linked" in name)
    np.testing.assert_allclose(test.posterior()["mean"], saved["mean"], atol=1e-3)


def test_a_simulation_counts_weights_as_repeated_people():
    model, _, y = fitted("keyed")
    test, counts = gm.AdaptiveTest(model, 3), np.arange(12) % 3 + 1
    weighted, repeated = (
        test.simulate(y[:12], sample_weight=counts),
        test.simulate(y.iloc[np.repeat(range(12), counts)]),
    )
    np.testing.assert_allclose(weighted.error, repeated.error, atol=1e-9)
    np.testing.assert_allclose([*weighted.exposure, weighted.overlap], [*repeated.exposure, repeated.overlap])
    with pytest.warns(gm.DataWarning, match="same without group"):
        test.simulate(y[:4], group=list("abab"))
    with pytest.raises(ValueError, match="Give y too"):
        test.simulate(group=list("abab"))
