"""However a table is cut into parts, it is read, fitted and scored as a whole. Simulated data."""

from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from pandas.testing import assert_frame_equal
from sklearn import config_context

import gapmcdm as gm
from gapmcdm import cli
from gapmcdm.command.large import PEOPLE_FLAGS, about_log, log_of
from gapmcdm.data.notes import collecting
from gapmcdm.data.sample import as_sample
from gapmcdm.estimators.partitions import draw_sample, lazy_scores
from gapmcdm.simulation import cyclic_q, gapm_truth

pytest.importorskip("pyarrow")
dd = pytest.importorskip("dask.dataframe")

RNG = np.random.default_rng(0)
TRUTH = gapm_truth(cyclic_q(8, 2), 0.4, RNG)
Q, Y = TRUTH.q, TRUTH.sample(240, RNG)[0]
NAMED = Y.set_axis(pd.Index([f"{i:04}" for i in range(len(Y))], name="student"))
PEOPLE = pd.DataFrame(
    {"school": RNG.choice(["North", "South", "007"], len(Y)), "age": RNG.normal(size=len(Y))}, NAMED.index
).assign(w=RNG.uniform(0.5, 2, len(Y)))
LONG = NAMED.reset_index().melt("student", var_name="item", value_name="correct")
WORDS = ["never", "rarely", "often", "always"]


@pytest.fixture(scope="module")
def model():
    return gm.CDM(Q, rule="dina", n_jobs=1).fit(Y)


@pytest.fixture(scope="module")
def grouped():
    return gm.GaPMCDM(Q, random_state=0, n_jobs=1).fit(NAMED, group=PEOPLE.school, covariates=PEOPLE[["age"]])


def save(folder, parts, **options):
    folder.mkdir()
    for number, part in enumerate(parts):
        part.to_parquet(folder / f"part.{number}.parquet", **options)
    return folder


def cut(table, n):
    return [table.iloc[rows] for rows in np.array_split(np.arange(len(table)), n)]


def written(model, source, tmp_path, **options):
    out = tmp_path / f"scores{len(list(tmp_path.iterdir()))}"
    count = gm.write_scores(model, source, out, n_jobs=1, **options)
    assert count == len(scores := pd.read_parquet(out))
    return scores


def same(found, expected):
    assert sorted(found.index) == sorted(expected.index)
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, atol=1e-12)


def spread(log):
    return log.to_frame().astype({"person": str, "item": str}).pivot(index="person", columns="item").response


def test_rows_without_ids_are_numbered_through_the_files(model, tmp_path):
    folder, expected = save(tmp_path / "y", cut(Y, 12), index=False), model.transform(Y)
    with pytest.warns(gm.DataWarning, match="2 before 10"):
        same(written(model, folder, tmp_path), expected)
    frame = dd.read_parquet(folder)
    same(written(model, frame, tmp_path), expected)
    joined = frame.assign(score=lazy_scores(model, frame, {})["A1"]).compute()
    np.testing.assert_allclose(joined.score, expected.A1)


@pytest.mark.parametrize("name", [None, "id", "nr"])
def test_row_numbers_that_identify_people_are_kept(model, tmp_path, name):
    y = Y.rename_axis(name)
    parts = [y[:100], y[100:].sample(frac=1, random_state=0), y[:0]]  # a range, a stored column, no rows
    same(written(model, save(tmp_path / "y", parts), tmp_path), model.transform(y))


def test_scores_are_written_under_polars_output(model, tmp_path):
    folder, expected = save(tmp_path / "y", cut(NAMED, 2)), model.transform(NAMED)
    with config_context(transform_output="polars"):
        same(written(model, folder, tmp_path), expected)
        same(lazy_scores(model, dd.from_pandas(NAMED, npartitions=2), {}).compute(), expected)


def test_booklets_go_by_name_whatever_their_types(model, tmp_path):
    parts = [NAMED.iloc[:80, :5] == 1, NAMED.iloc[80:160, :2:-1].astype("Int8"), NAMED[160:] * 1.0]
    folder, whole = save(tmp_path / "y", parts), pd.concat([part.astype(float) for part in parts])
    same(written(model, folder, tmp_path), model.transform(whole))
    same(gm.read_responses(folder), whole)
    np.testing.assert_array_equal(draw_sample(folder, {}, 0)[0].codes, whole.fillna(-1))


def test_a_table_that_was_cut_by_item_is_joined(model, tmp_path):
    folder = save(tmp_path / "y", [NAMED.iloc[:, :3].reset_index(), NAMED.iloc[::-1, 3:].reset_index()])
    with pytest.warns(gm.DataWarning, match="480 rows were joined into 240 people"):
        same(written(model, folder, tmp_path), model.transform(NAMED))


@pytest.mark.parametrize("key", ["item", "student"])
def test_a_log_may_keep_a_column_in_the_names_of_its_folders(model, tmp_path, key):
    y = NAMED[:30]
    LONG[LONG.student.isin(y.index)].to_parquet(folder := tmp_path / "y", partition_cols=[key])
    same(spread(gm.read_log(folder)), y)
    same(spread(draw_sample(folder, {}, 0)[0]), y)
    same(written(model, folder, tmp_path), model.transform(y))


def test_the_columns_of_a_log_go_by_name(tmp_path):
    first, second, third = cut(LONG, 3)
    parts = [
        first,
        second.assign(seconds=1)[["seconds", "correct", "item", "student"]],
        third.set_index("student"),
    ]
    same(spread(gm.read_log(save(tmp_path / "y", parts))), NAMED)


def said(*words, levels=None):
    levels = levels or [word for word in WORDS if word in words]
    return pd.DataFrame({"mood": pd.Categorical(words, levels, ordered=True)})


def test_levels_are_those_of_the_whole_table(tmp_path):
    parts = [
        said("never", "always"),
        said("often", "always"),
        said("rarely", "often"),
        said("rarely", "never"),
    ]
    folder, expected = save(tmp_path / "y", parts), [0, 3, 2, 3, 1, 2, 1, 0]
    for source in folder, dd.read_parquet(folder):
        answers, _, notes = draw_sample(source, {}, 0)
        assert answers.codes[:, 0].tolist() == expected and not notes
    assert gm.read_responses(folder, ordinal=True).mood.tolist() == expected
    assert "in doubt" in draw_sample(save(tmp_path / "open", parts[:2]), {}, 0)[2][0]
    with pytest.raises(ValueError, match="different orders"):
        draw_sample(save(tmp_path / "odd", [parts[0], said("never", levels=WORDS[::-1])]), {}, 0)


def test_the_draw_keeps_people_whole_and_does_not_depend_on_the_cut(tmp_path):
    table, about = NAMED.join(PEOPLE), {"group": "School", "covariates": ["age"], "sample_weight": "w"}
    sources = (
        save(tmp_path / "a", cut(table, 2)),
        save(tmp_path / "b", cut(table, 11)),
        dd.from_pandas(table, 3),
    )
    draws = [draw_sample(source, about, 1, most=100) for source in sources]
    for answers, values, notes in draws:
        assert list(answers.people) == list(draws[0][0].people) and "of the 240 people" in notes[0]
        np.testing.assert_array_equal(answers.codes, NAMED.loc[answers.people])
        found = pd.concat([values[name] for name in about], axis=1)
        assert_frame_equal(found, PEOPLE.loc[answers.people], check_dtype=False, check_index_type=False)
    with pytest.raises(ValueError, match="group must be the name of a column"):
        draw_sample(sources[0], {"group": PEOPLE.school}, 0)


def test_groups_and_covariates_are_columns_or_keys(grouped, tmp_path):
    table, about = NAMED.join(PEOPLE).reset_index(), {"group": "school", "covariates": "age"}
    table.to_parquet(folder := tmp_path / "y", partition_cols=["school"])
    expected = grouped.transform(NAMED, group=PEOPLE.school, covariates=PEOPLE[["age"]])
    with pytest.warns(gm.DataWarning, match="same without sample_weight"):
        scores = written(grouped, folder, tmp_path, sample_weight="w", **about)
    same(scores, expected)
    assert scores.school[NAMED.index].tolist() == PEOPLE.school.tolist()
    same(lazy_scores(grouped, dd.from_pandas(table.drop(columns="w"), 5), about).compute(), expected)
    same(written(grouped, folder, tmp_path, drop=["w", "age"]), grouped.transform(NAMED))
    with pytest.raises(ValueError, match="no item named 'w'"):
        written(grouped, folder, tmp_path, **about)


def test_a_log_in_parts_describes_its_people(tmp_path):
    folder = save(tmp_path / "y", cut(LONG.join(PEOPLE, on="student"), 3))
    with collecting():
        log, values, _ = draw_sample(folder, {"group": "school", "sample_weight": "w"}, 0, most=100)
    assert 70 < len(log) < 130 and values["group"].tolist() == PEOPLE.school[log.people].tolist()
    assert values["sample_weight"].tolist() == PEOPLE.w[log.people].tolist()


def flags(source, **given):
    return Namespace(**{"responses": str(source), "log": None, "delimiter": None, "encoding": None} | given)


def test_the_flags_name_the_columns_of_a_folder(tmp_path):
    table = NAMED.join(PEOPLE).rename_axis("nr").reset_index().assign(room=np.arange(len(Y)) // 8, shoe=40)
    folder, out = save(tmp_path / "y", cut(table, 3)), tmp_path / "out"
    Q.rename_axis("item").to_csv(tmp_path / "q.csv")
    words = "--id nr --drop sh* --group school --covariates age --weight w --cluster room --conditional"
    words = [str(folder), "--q", str(tmp_path / "q.csv"), "--max-iter", "60", *words.split()]
    known = {"group": PEOPLE.school, "covariates": PEOPLE[["age"]]}
    with collecting(), parallel_config(backend="sequential"):
        assert cli.main(["check", *words]) == cli.main(["fit", *words, "--out", str(out)]) == 0
        expected = gm.GaPMCDM(Q, max_iter=60, random_state=0).fit(NAMED, sample_weight=PEOPLE.w, **known)
    found = gm.load(out / "model.json")
    assert "clusters" in found.design_ and found.total_weight_ == pytest.approx(PEOPLE.w.sum())
    assert {"groups.csv", "effects.csv", "dif.csv", "report.html"} <= {path.name for path in out.iterdir()}
    same(pd.read_parquet(out / "scores"), expected.transform(NAMED, **known))
    same(written(gm.load(out / "model.json"), folder, tmp_path), expected.transform(NAMED))


def test_the_flags_name_the_columns_of_a_log(tmp_path):
    rows = LONG.join(PEOPLE.assign(zone=np.arange(len(Y)) // 20, half=np.arange(len(Y)) % 2), on="student")
    rows.sample(frac=1, random_state=0).to_csv(path := tmp_path / "log.csv", index=False)
    options = flags(path, log=True, group="school", weight="w", jackknife="zone,half")
    with collecting():
        log = log_of(options, Q, allowed=PEOPLE_FLAGS)
    sample = as_sample(log, about_log(options, log))
    assert sample.group.tolist() == PEOPLE.school[log.people].tolist() and sample.clustered
    np.testing.assert_allclose(sample.weights, PEOPLE.w[log.people])
    with pytest.raises(ValueError, match="'correct' changes within"):
        about_log(flags(path, group="correct"), log)
