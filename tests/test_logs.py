"""Logs and folders: reading them, agreement with tables, saving, and the command line. Simulated data."""

import gzip
import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gapmcdm as gm
from gapmcdm.cli import main
from gapmcdm.data import log as logs
from gapmcdm.simulation import cyclic_q, gapm_truth, integrated_squared_error, simulated_log

RNG = np.random.default_rng(0)
LOG, Q, _ = simulated_log(300, 3200, 33, 40, RNG)
TRUTH = gapm_truth(cyclic_q(12, 2), 0.5, RNG)
Y = TRUTH.sample(400, RNG)[0].where(RNG.random((400, 12)) < 0.8)
ROWS = Y.rename_axis(index="person", columns="item").stack().dropna().rename("response").reset_index()
TEXT = "Schüler,problem,correct\n007,a,1\n7,a,0\n7,Grüße,1\n"
NAMED = {"long": "Schüler,problem,correct"}


def quietly(function, *given, **named):
    with warnings.catch_warnings(action="ignore"):
        return function(*given, **named)


@pytest.fixture(scope="module")
def bank():
    return quietly(gm.GaPMCDM(Q, max_iter=8, n_jobs=1).fit, LOG)


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("log.csv", data)
    return packed.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace(",", ";").encode("cp1252"),
        TEXT.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + TEXT.replace(",", "; ") + "\n\n").encode(),
        TEXT.replace(",1\n", ",TRUE\n").replace(",0\n", ",0.0\n").encode(),
        TEXT.replace("7,a,0", ",,\nSchüler,problem,correct\n7,a,0").encode(),
        "".join(f",{line}\n" for line in TEXT.splitlines()).encode(),
        gzip.compress(TEXT.encode()),
        zipped(TEXT),
    ],
)
def test_a_log_is_read_as_programs_write_it(data, tmp_path):
    (path := tmp_path / "log").write_bytes(data)
    log = quietly(gm.read_log, path, **NAMED)
    assert log.to_frame().to_numpy().tolist() == [["007", "a", 1], ["7", "a", 0], ["7", "Grüße", 1]]


def test_parts_of_a_long_file_are_joined(tmp_path):
    n = 500_010
    rows = pd.DataFrame(
        {"user": np.arange(n) % 1000, "item": np.arange(n) // 1000, "score": np.arange(n) % 3 // 2}
    )
    rows.to_csv(tmp_path / "log.csv", index=False)
    log = gm.read_log(tmp_path / "log.csv")
    assert (log.n_answers, len(log), len(log.items)) == (n, 1000, 501)
    assert log[9:10].response.tolist() == rows.score[rows.user == 9].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("person,item,response\n", "no rows"),
        ("a,b,c,d\n1,2,3,4\n", "Say which"),
        ("person,item,response\n1,,1\n", "Row 1 has no item"),
        ("person,item,response\n1,a,B\n", "scored answers"),
        ("person,item,response\n1,a,-9\n", "missing"),
        ("person,item,response\n1,a,1\n1,a,1,5\n", "damaged"),
        ("person,item,response\n1,a,1,0\n1,b,1,1\n", "damaged"),
    ],
)
def test_an_unusable_log_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        gm.read_log(io.StringIO(text))


def test_a_log_beyond_the_limits_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(logs, "MAX_LOG_ANSWERS", 2)
    with pytest.raises(ValueError, match="over 2 answers"):
        gm.read_log(io.StringIO(TEXT), **NAMED)


@pytest.mark.parametrize("family", [gm.GaPMCDM, gm.CDM])
def test_a_small_log_gives_the_fit_of_its_table(family):
    log = gm.read_log(ROWS)
    ours, table = (family(TRUTH.q, random_state=0).fit(y) for y in (log, Y))
    assert_frame_equal(ours.weights_, table.weights_)
    assert_frame_equal(ours.transform(log), table.transform(Y), check_names=False, check_index_type=False)
    assert gm.diagnose(ours, log).items.n.sum() == log.n_answers
    with pytest.warns(gm.DataWarning, match="'nobody'"):
        chances = ours.predict_pairs(log, ["5", 9, "nobody"], ["ITEM03", "item01", "item01"])
    expected = table.predict_proba(Y)
    assert chances.tolist() == pytest.approx(
        [expected.iloc[5, 2], expected.iloc[9, 0], Y.item01.mean()], abs=0.03
    )
    assert chances[1] == expected.iloc[9, 0]


def test_an_item_of_q_without_answers_is_predicted(bank):
    log = gm.read_log(ROWS[ROWS.item != "item12"])
    assert 0.1 < quietly(quietly(gm.GaPMCDM(TRUTH.q).fit, log).predict_pairs, log, [0], ["item12"])[0] < 0.9
    new = bank.answers_.index[bank.answers_ == 0][0]
    chances = bank.predict_pairs(LOG, LOG.people, [new] * len(LOG))
    assert chances.corr(bank.transform(LOG)[bank.weights_.loc[new].idxmax()]) > 0.8


def test_a_bank_recovers_a_test_nearly_as_well_as_the_usual_solver():
    rng = np.random.default_rng(1)
    truth = gapm_truth(cyclic_q(60, 5).pipe(lambda q: q[q.sum(axis=1) == 1]), 0.5, rng)
    y = truth.sample(1500, rng)[0]
    rows = y.rename_axis(index="person", columns="item").stack().rename("response").reset_index()
    log = quietly(gm.read_log, pd.concat([rows, rows[:1]]))  # a second attempt keeps it a log
    ours, table = (gm.GaPMCDM(truth.q, random_state=0).fit(given) for given in (log, y))
    assert ours.bank_ is not None and ours.converged_
    errors = [integrated_squared_error(fit.irf, truth.irf, 5) for fit in (ours, table)]
    assert errors[0] < 1.6 * errors[1]
    assert (ours.correlation_ - table.correlation_).abs().max(axis=None) < 0.06
    assert (ours.transform(y) - table.transform(y)).std().max() < 0.02


def test_threads_and_other_people_change_nothing(bank):
    assert_frame_equal(
        quietly(gm.GaPMCDM(Q, max_iter=8, n_jobs=2).fit, LOG).weights_, bank.weights_, check_exact=True
    )
    assert_frame_equal(bank.transform(LOG[5:9]), bank.transform(LOG)[5:9])


def test_a_bank_is_saved_whole(bank, tmp_path):
    bank.save(path := tmp_path / "bank.json")
    loaded = gm.load(path)
    assert_frame_equal(loaded.posterior(LOG), bank.posterior(LOG))
    assert_frame_equal(loaded.q, Q)
    assert str(loaded.summary()) == str(bank.summary())
    path.write_text(path.read_text().replace('"loadings"', '"other"'))
    with pytest.raises(ValueError, match="damaged"):
        gm.load(path)


def test_what_needs_a_table_says_so(bank):
    for attempt in (
        lambda: gm.GaPMCDM(Q, interactions=True).fit(LOG),
        lambda: gm.PMCDM(Q).fit(LOG),
        lambda: gm.diagnose(bank, LOG),
        lambda: gm.intervals(bank, LOG, method="bootstrap"),
        lambda: gm.growth(bank, {1: LOG, 2: LOG}),
    ):
        with pytest.raises(ValueError, match="table of people by items"):
            attempt()
    with pytest.raises(ValueError, match="Q lacks the items"):
        gm.GaPMCDM(Q[1:]).fit(LOG)


def test_the_commands_work_on_a_log(tmp_path, capsys):
    LOG.to_frame().to_csv(log := tmp_path / "log.csv", index=False)
    pairs = Q.rename_axis(index="item", columns="skill").stack()
    pairs[pairs == 1].index.to_frame().to_csv(q := tmp_path / "q.csv", index=False)
    out, model = tmp_path / "out", tmp_path / "out" / "model.json"
    for command in (
        ["check", log, "--q", q],
        ["fit", log, "--q", q, "--max-iter", 3, "--out", out],
        ["score", model, log, "--out", tmp_path / "scores.csv"],
        ["profiles", model, log, "--out", tmp_path / "pages"],
    ):
        assert main(list(map(str, command))) == 0, capsys.readouterr().err
    assert (out / "scores.csv").read_text() == (tmp_path / "scores.csv").read_text()
    assert len(pd.read_csv(out / "weights.csv")) == Q.sum().sum()
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "constant over the log" in report and len(report) < 1_000_000
    assert len(list((tmp_path / "pages").glob("*.html"))) == 300


def test_the_commands_work_on_a_folder(tmp_path, capsys):
    pytest.importorskip("pyarrow")
    (folder := tmp_path / "responses").mkdir()
    for part in 0, 1:
        Y[part::2].rename_axis("student").reset_index().to_parquet(folder / f"{part}.parquet")
    TRUTH.q.rename_axis("item").to_csv(q := tmp_path / "q.csv")
    out = tmp_path / "out"
    assert main(list(map(str, ["fit", folder, "--q", q, "--out", out]))) == 0, capsys.readouterr().err
    expected = gm.load(out / "model.json").transform(Y)
    assert np.array_equal(pd.read_parquet(out / "scores").sort_index(), expected)
    (folder / "2.parquet").write_bytes(b"PAR1 cut short")
    assert main(list(map(str, ["score", out / "model.json", folder, "--out", tmp_path / "new"]))) == 2
    assert "2.parquet" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "q.csv", "responses"]


def test_mini_batches_make_use_of_a_large_sample():
    y = TRUTH.sample(40_000, np.random.default_rng(2))[0]
    batched, part = (gm.GaPMCDM(TRUTH.q, random_state=0).fit(given) for given in (y, y[:10_000]))
    errors = [integrated_squared_error(fit.irf, TRUTH.irf, 2) for fit in (batched, part)]
    assert batched.converged_ and errors[0] < errors[1]
    assert batched.correlation_.iloc[0, 1] == pytest.approx(0.5, abs=0.02)


def run(*command):
    return main(list(map(str, command)))


@pytest.mark.parametrize(("flags", "answers"), [(["--cut", 2, "--log"], [1, 2]), (["--positive", 0], [1, 0])])
def test_a_log_is_scored_as_the_fit_scored_it(tmp_path, flags, answers):
    ROWS.assign(response=np.take(answers, ROWS.response.astype(int))).to_csv(
        log := tmp_path / "log.csv", index=False
    )
    TRUTH.q.rename_axis("item").to_csv(q := tmp_path / "q.csv")
    assert run("fit", log, "--q", q, "--out", tmp_path, *flags) == 0
    status = run("score", tmp_path / "model.json", log, "--log", "--out", tmp_path / "new.csv")
    assert status == 0
    assert_frame_equal(*(pd.read_csv(tmp_path / name) for name in ("new.csv", "scores.csv")), atol=0.02)
    if "--log" not in flags:
        with pytest.warns(gm.DataWarning, match="scores will be wrong"):
            gm.load(tmp_path / "model.json").transform(gm.read_log(log))


def test_missing_codes_are_matched_as_numbers_and_the_first_attempt_is_the_earliest():
    text = "user,problem,correct,timestamp\n7,a,9.0,3\n7,b,0.0,2\n7,b,1.0,1\n"
    log = quietly(gm.read_log, io.StringIO(text), missing=9, cut=1, repeats="first")
    assert log.response.tolist() == [1]


def test_a_model_of_a_table_scores_repeated_attempts():
    model = gm.GaPMCDM(TRUTH.q, random_state=0).fit(Y)
    log = quietly(gm.read_log, pd.concat([ROWS, ROWS[ROWS.person == 0]]))
    twice, once = model.posterior(log), model.posterior(Y)
    assert np.abs(twice["mean"].to_numpy() - once["mean"].to_numpy())[1:].max() < 0.02
    assert (twice["sd"].iloc[0] < once["sd"].iloc[0]).all()
    assert model.predict_pairs(log, [5], ["item01"])[0] == pytest.approx(
        model.predict_proba(Y).iloc[5, 0], abs=0.01
    )


def test_a_dask_frame_keeps_its_ids():
    frames, model = pytest.importorskip("dask.dataframe"), gm.CDM(TRUTH.q).fit(Y)
    y = Y.set_axis(range(1, 401))
    assert_frame_equal(model.posterior(frames.from_pandas(y, npartitions=2)), model.posterior(y))
    assert gm.read_log(frames.from_pandas(ROWS, npartitions=3)).n_answers == len(ROWS)
