"""The command line and the report that it writes."""

import io
import os
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gapmcdm as gm
from gapmcdm import cli
from gapmcdm.command import commands
from gapmcdm.display import report
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

TRUTH = gapm_truth(cyclic_q(8, 2), 0.3, np.random.default_rng(0))
Y = TRUTH.sample(400, np.random.default_rng(1))[0]
RATINGS = graded_sample(TRUTH, 400, 4, np.random.default_rng(2))[0]
FIT = "fit y.csv --q q.csv --out out"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("y.csv", index=False)
    RATINGS.to_csv("ratings.csv", index=False)
    TRUTH.q.to_csv("q.csv", index_label="item")


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(commands, "write_case", lambda *args, **options: [])


def run(command):
    return cli.main(command.split())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_everywhere():
    items = {"item01": "=1+1", "item02": "<script>x</script>", "item03": r"$\bad{$", "item04": "Größe & co"}
    Y.rename(columns=items, index=lambda i: f"@{i:03d}").to_csv("y.csv", index_label="id")
    TRUTH.q.rename(index=items, columns={"A1": "=A1", "A2": "<b>$2$"}).to_csv("q.csv", index_label="item")
    assert run(FIT) == 0
    scores, weights = (pd.read_csv(f"out/{name}.csv", index_col=0) for name in ("scores", "weights"))
    assert list(scores.index[:2]) == ["'@000", "'@001"] and len(scores) == len(Y)
    assert list(scores.columns[:3]) == ["'=A1", "<b>$2$", "'=A1_sd"]
    assert list(weights.index[:4]) == ["'=1+1", *list(items.values())[1:]]
    page = Page("out/report.html")
    assert all(name in page.text for name in items.values()) and "Left out" not in page.text
    assert [tag for tag, _ in page.tags if tag in ("script", "b", "link")] == ["script"]  # the class view's
    assert all(
        re.match("data:|#", link) for _, a in page.tags for link in (a.get("src"), a.get("href")) if link
    )


@pytest.mark.parametrize(
    "command",
    [
        "fit y.csv --attributes 1",
        "fit y.csv --attributes 2 --model pm",
        "fit y.csv --q q.csv --model classical --rule dina",
        "fit ratings.csv --q q.csv --ordinal --interactions --basis ispline --degree 2 --knots 0.3,0.6",
    ],
)
def test_every_model_gets_a_report_and_scores_again(command):
    assert run(command + " --out out") == 0
    page = Page("out/report.html")
    assert "The reliability of the scores" in page.text and sum(tag == "figure" for tag, _ in page.tags) > 8
    assert run(f"score out/model.json {command.split()[1]} --out again.csv") == 0
    assert Path("again.csv").read_text() == Path("out/scores.csv").read_text()


def test_flags_reach_the_reader_and_the_model(no_report, capsys):
    table = RATINGS.assign(age=40, w=np.tile([1, 2], 200))
    table.iloc[5, :8] = 9
    table.to_csv("y.csv", index=False, sep=";")
    assert run(FIT + " --drop age --weight w --missing 9 --cut 3 --seed 5 --smoothing 0.5 --knots 4") == 0
    assert capsys.readouterr().err.count("no answers") == 1
    y = (RATINGS >= 3).mask(table.iloc[:, :8] == 9).astype(float)
    with pytest.warns(gm.DataWarning):
        model = gm.GaPMCDM(q=TRUTH.q, random_state=5, smoothing=0.5, knots=4).fit(y, sample_weight=table.w)
    assert gm.load("out/model.json").deviance_ == model.deviance_
    assert pd.read_csv("out/scores.csv").loc[5, ["row", "A1"]].tolist() == [6, 0.5]


@pytest.mark.parametrize(
    "command, message",
    [
        ("fit nothing.csv --q q.csv --out out", "nothing.csv"),
        ("fit ratings.csv --q q.csv --out out", "--cut"),
        ("fit y.csv --q ratings.csv --out out", "ratings.csv"),
        ("fit y.csv --attributes 0 --out out", "attributes"),
        (FIT + " --knots fine", "knots must be"),
        (FIT + " --rule dina", "--rule does not apply"),
        ("fit y.csv --q q.csv --out y.csv", "is a file"),
        ("score q.csv y.csv --out s.csv", "q.csv"),
        ("score model.json y.csv --out y.csv --overwrite", "one of the inputs"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(command, message, capsys):
    assert run(command) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["q.csv", "ratings.csv", "y.csv"]


def test_results_are_replaced_only_when_asked(no_report):
    Path("out").mkdir()
    Path("out/scores.csv").write_text("mine")
    assert run(FIT) == 2 and Path("out/scores.csv").read_text() == "mine"
    assert run(FIT + " --overwrite") == 0 and Path("out/scores.csv").read_text().startswith("row,A1")


def test_ctrl_c_during_the_report_keeps_the_scores(monkeypatch):
    def interrupt(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "write_case", interrupt)
    assert run(FIT) == 130 and len(pd.read_csv("out/scores.csv")) == len(Y)


def test_a_large_report_says_what_it_left_out(monkeypatch):
    monkeypatch.setattr(report, "MAX_PEOPLE", 300)
    monkeypatch.setattr(report, "MAX_CURVES", 2)
    with pytest.warns(UserWarning, match="not converged"):
        model = gm.GaPMCDM(q=TRUTH.q, max_iter=100).fit(Y)
    concerns = gm.write_report(model, Y, "report.html")
    text = Page("report.html").text
    assert "not converged" in concerns[0] and "300 of the 400 people" in text and "2 of the 8 items" in text


@pytest.mark.parametrize(
    ("answers", "flags"),
    [
        (1 - Y, "--reverse item*"),
        (Y.map("BA".__getitem__).assign(age=30), "--key A,A,A,A,A,A,A,A --drop age"),
        (RATINGS.mask(RATINGS == 1, 9), "--cut 3 --scale 1,4 --reverse item02 --missing 9"),
        (RATINGS.map(["", "low", "bad", "fair", "top"].__getitem__), "--levels low,bad,fair,top"),
    ],
)
def test_score_repeats_the_scoring_of_the_fit(answers, flags, no_report, capsys):
    answers.to_csv("y.csv", index=False)
    answers.iloc[:2, ::-1].to_csv("two.csv", index=False)
    assert run(f"{FIT} {flags} --max-iter 50") == 0
    capsys.readouterr()
    assert run("score out/model.json two.csv --out two_scores.csv") == 0 and not capsys.readouterr().err
    pd.testing.assert_frame_equal(pd.read_csv("two_scores.csv"), pd.read_csv("out/scores.csv")[:2], atol=2e-3)


def test_score_with_other_flags_or_a_scored_file(no_report, capsys):
    Y.map("BA".__getitem__).to_csv("letters.csv", index=False)
    assert run("fit letters.csv --q q.csv --model classical --key A,A,A,A,A,A,A,A --out out") == 0
    for flags in "", "--as-is":
        assert run(f"score out/model.json y.csv --out s.csv --overwrite {flags}") == 0
        assert Path("s.csv").read_text() == Path("out/scores.csv").read_text()
        assert ("scored already" in capsys.readouterr().err) == (not flags)
    assert run("score out/model.json letters.csv --key B,A,A,A,A,A,A,A --out other.csv") == 0
    assert "the fit had: 1 for 'A'; and now it is: 1 for 'B'" in capsys.readouterr().err


def test_a_declared_scale_outlives_the_pilot(no_report):
    assert run("fit ratings.csv --q q.csv --ordinal --scale 1,5 --max-iter 50 --out out") == 0
    assert RATINGS.max(axis=None) == 4 and (gm.load("out/model.json").categories_.highest == 5).all()
    (RATINGS[:1] * 0 + 5).to_csv("top.csv", index=False)
    assert run("score out/model.json top.csv --out s.csv") == 0 and pd.read_csv("s.csv").A1[0] > 0.8


def test_check_shows_the_reading_and_the_warnings_of_a_fit(capsys, monkeypatch):
    monkeypatch.setattr(gm.GaPMCDM, "_estimate", None)
    Y.assign(item03=1, total=Y.assign(item03=1).sum(axis=1)).drop(columns="item08").to_csv(
        "y.csv", index=False
    )
    assert run("check y.csv --q q.csv") == 0
    out, err = capsys.readouterr()
    assert "400 people" in out and "7 items" in out and "Not items: 'total'" in out and "'A2' (" in out
    assert (
        "Note: Left out" in err and "same answer to item 'item03'" in err and "lack the items 'item08'" in err
    )
    assert run("check y.csv") == 0 and run("check ratings.csv") == 2 and len(list(Path().iterdir())) == 3


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("check ratings.csv", "`--ordinal`"),
        ("check y.csv --attributes 20", "Lower --attributes"),
        ("check y.csv --q q.csv --seed -1", "--seed must be"),
        ("check weighted.csv --weight w", "`--frequencies`"),
        ("check few.csv --q q.csv --model classical", "`--model gapm`"),
        (FIT + " --max-iter 5 --model classical", "Raise --max-iter"),
        (FIT + " --smoothing much", "--smoothing must be"),
    ],
)
def test_remedies_are_flags(command, flag, no_report, capsys):
    Y.assign(w=300).to_csv("weighted.csv", index=False)
    Y[:22].to_csv("few.csv", index=False)
    run(command)
    said = capsys.readouterr().err
    assert flag in said and not re.search(r"\w=|\b[a-z]+_[a-z]+|np\.|pd\.", said)


def test_waves_get_a_column_of_their_own(no_report):
    Y.assign(id=np.arange(400) // 2, visit=["pre", "=post"] * 200).to_csv("y.csv", index=False)
    assert run(FIT + " --wave visit --model classical") == 0
    assert pd.read_csv("out/scores.csv").iloc[1, :2].to_dict() == {"id": 0, "visit": "'=post"}


def test_a_terminal_that_lacks_a_letter(no_report, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert run("fit y.csv --q q.csv --model classical --out wyniki_\u0142\u0105ka") == 0


@pytest.mark.parametrize("locked", ["scores.csv", "weights.csv", "model.json"])
def test_a_locked_result_leaves_the_folder_as_it_was(locked, no_report, monkeypatch, capsys):
    def replace(source, target, replace=os.replace):
        if Path(target) == Path("out", locked).resolve():
            raise PermissionError(13, "Permission denied", str(target))
        replace(source, target)

    Path("out").mkdir()
    for name in commands.RESULTS:
        Path("out", name).write_text("old")
    monkeypatch.setattr(os, "replace", replace)
    assert run(FIT + " --model classical --overwrite") == 2 and locked in capsys.readouterr().err
    assert {Path("out", name).read_text() for name in commands.RESULTS} == {"old"}
    (kept,) = Path("out").glob("*/model.json")
    assert gm.load(kept).converged_


def test_a_dropped_item_leaves_q_too(no_report):
    assert run(f"{FIT} --drop item08") == 0
    assert list(gm.load("out/model.json").items_) == list(Y.columns[:7])


def test_advice_on_the_q_file_can_be_followed(no_report, capsys):
    q = TRUTH.q.rename(columns={"A1": "Größe"}).assign(text="wording")
    q.to_csv("q.csv", index_label="item", encoding="cp850")
    assert run(f"{FIT} --q-encoding cp850") == 2 and "--q-drop text" in capsys.readouterr().err
    assert run(f"{FIT} --q-encoding cp850 --q-drop text") == 0
    assert gm.load("out/model.json").attributes_[0] == "Größe"


@pytest.mark.parametrize(
    "command, message",
    [("score y.csv m.json --out s.csv", "not a gapmcdm model"), ("score m.json y.csv --out s.xlsx", "s.csv")],
)
def test_slips_in_score(command, message, capsys):
    assert run(command) == 2 and message in capsys.readouterr().err
