"""Groups, covariates, designs, anchors, waves and profiles at the command line. Simulated data."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import gapmcdm as gm
from gapmcdm import cli
from gapmcdm.command import commands
from gapmcdm.command.study import read_study
from gapmcdm.simulation import cyclic_q, parametric_truth

RNG, Q, N = np.random.default_rng(0), cyclic_q(12, 2), 400
TRUTH = parametric_truth(Q, 0.4, RNG)
PEOPLE = pd.DataFrame(
    {"arm": np.tile(["=a", "b"], N // 2), "age": RNG.normal(10, 1, N).round(2), "school": np.arange(N) // 20},
    pd.Index([f"p{i}" for i in range(N)], name="id"),
)
Z = RNG.standard_normal((N, 2)) + 0.6 * (PEOPLE[["arm"]] == "b").to_numpy()
Y, LATER = (pd.DataFrame(RNG.binomial(1, TRUTH.irf(ndtr(z))), PEOPLE.index, Q.index) for z in (Z, Z + 0.7))
VISITS = pd.concat([Y.assign(visit="pre", arm=PEOPLE.arm), LATER[40:].assign(visit="post")])[::-1]
FIT = "fit y.csv --q q.csv --model pm --out out"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PEOPLE.join(Y).to_csv("y.csv")
    VISITS.to_csv("visits.csv")
    Q.to_csv("q.csv", index_label="item")


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(commands, "write_case", lambda *args, **options: [])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.json"
    gm.PMCDM(Q, random_state=0).fit(Y, group=PEOPLE.arm).save(path)
    return path.as_posix()


def run(command):
    return cli.main(shlex.split(command))


def read(flags):
    return read_study(cli._parser().parse_args(["check", *shlex.split(flags)]))


def table(name, levels=1):
    return pd.read_csv(name, index_col=list(range(levels)))


def test_the_files_hold_what_python_gives():
    assert run(f"{FIT} --group arm --covariates age --cluster school --plausible-values 2") == 0
    model, known = gm.load("out/model.json"), {"group": PEOPLE.arm, "covariates": PEOPLE[["age"]]}
    limits = gm.intervals(model, Y, cluster=PEOPLE.school, **known)
    groups = table("out/groups.csv", 2)
    assert list(model.items_) == list(Q.index) and list(groups.index.unique(0)) == ["'=a", "b"]
    assert np.allclose(groups.filter(like="difference").loc["b"], limits.differences, atol=1e-3)
    assert np.allclose(table("out/effects.csv", 2), limits.effects, atol=1e-3)
    assert np.allclose(table("out/scores.csv").iloc[:, :2], model.transform(Y), atol=1e-3)
    assert list(table("out/plausible_values.csv")) == ["A1_pv1", "A2_pv1", "A1_pv2", "A2_pv2"]
    assert (
        set(table("out/dif.csv").versus) == {"'=a"} and "20 clusters" in Path("out/report.html").read_text()
    )


def test_a_long_file_is_read_like_a_wide_one():
    long = PEOPLE.join(Y).reset_index().melt(["id", *PEOPLE], var_name="item", value_name="response")
    long.loc[N:, "arm"] = None
    long.to_csv("long.csv", index=False, sep=";", decimal=",")
    wide, long = (
        read(f"{name} --group arm --covariates age --cluster school") for name in ("y.csv", "long.csv")
    )
    assert long.y.equals(wide.y) and long.group.equals(wide.group) and long.covariates.equals(wide.covariates)
    assert np.array_equal(wide.covariates.age, PEOPLE.age)
    assert list(long.design["cluster"].cat.categories) == [str(n) for n in range(20)]


def test_a_binary_group_is_no_item_and_groups_cross():
    Y.assign(girl=np.arange(N) % 2, town=np.repeat(["x", "y", None, "y"], N // 4)).to_csv("y.csv")
    study = read("y.csv --group girl,town")
    assert study.y.shape[1] == 12 and study.group.isna().sum() == 100
    assert list(study.group.cat.categories) == ["0, x", "0, y", "1, x", "1, y"]


def test_jackknife_zones_become_replicates():
    Y.assign(zone=np.arange(N) // 40, half=np.arange(N) % 2, w=1.5).to_csv("y.csv")
    replicates = read("y.csv --weight w --jackknife zone,half").design["replicate_weights"]
    assert np.array_equal(replicates, gm.jackknife_weights(np.arange(N) // 40, np.arange(N) % 2, [1.5] * N))
    Y.assign(w=1.5).join(replicates.add_prefix("rep")).to_csv("y.csv")
    assert np.array_equal(
        read("y.csv --weight w --replicate-weights rep*").design["replicate_weights"], replicates
    )


def test_waves_give_growth_for_everybody_and_each_arm(capsys):
    assert run("fit visits.csv --q q.csv --model pm --wave visit --group arm --out out") == 0
    assert "order 'pre', 'post'" in capsys.readouterr().err
    growth, change = table("out/growth.csv", 3), table("out/change.csv")
    assert list(growth.index.unique(0)) == ["everybody", "'=a", "b"] and list(growth.n[:4]) == [
        400,
        400,
        360,
        360,
    ]
    assert np.allclose(growth.change.dropna(), 0.63, atol=0.3) and change.in_both_waves.sum() == 360
    assert len(table("out/scores.csv")) == 760 and "mastery rose" in Path("out/report.html").read_text()
    assert list(gm.load("out/model.json").group_means_.index) == ["=a, pre", "=a, post", "b, pre", "b, post"]
    assert run("score out/model.json visits.csv --wave visit --group arm --conditional --out again.csv") == 0
    assert "did not see" not in capsys.readouterr().err and table("again_change.csv").equals(change)


def test_an_anchor_lends_its_kind_its_key_and_its_scale(no_report):
    Y.iloc[:, :10].map("BA".__getitem__).to_csv("old.csv")
    LATER.iloc[:, 2:].assign(**LATER.iloc[:, 2:10].map("BA".__getitem__)).to_csv("new.csv")
    Q[10:].to_csv("new_q.csv", index_label="item")
    assert run(f"fit old.csv --q q.csv --model pm --key {','.join('A' * 10)} --out old") == 0
    assert run("fit new.csv --anchor old/model.json --q new_q.csv --out new") == 0
    assert list(table("new/drift.csv").index) == list(Q.index[2:10])
    assert np.allclose(table("new/groups.csv", 2)["mean"], 0.67, atol=0.3)
    assert run("fit new.csv --anchor old/model.json --q new_q.csv --out old --overwrite") == 2


def test_a_score_depends_on_the_group_only_when_asked(saved, capsys):
    for name, flags in {
        "plain": "--drop arm",
        "named": "--group arm",
        "own": "--group arm --conditional",
    }.items():
        Y[:20].assign(arm=PEOPLE.arm).to_csv("y.csv")
        assert run(f"score {saved} y.csv {flags} --out {name}.csv") == 0
        assert ("add --conditional" in capsys.readouterr().err) == (name == "named")
    assert table("named.csv").equals(table("plain.csv"))
    assert ((table("own.csv").A1 > table("plain.csv").A1) == (PEOPLE.arm[:20] == "b")).all()


def test_profiles_of_the_last_wave(saved, capsys):
    VISITS[VISITS.index.isin(PEOPLE.index[35:60])].to_csv("visits.csv")
    command = f"profiles {saved} visits.csv --wave visit --drop arm --out pages"
    assert run(command) == 0 and "'p35', 'p36'" in capsys.readouterr().err
    assert len(list(Path("pages").iterdir())) == 20 and 'class="change"' in Path("pages/p41.html").read_text()
    assert run(command) == 2 and "--overwrite" in capsys.readouterr().err


def test_check_shows_the_columns(capsys):
    assert run("check y.csv --q q.csv --group arm --covariates age --cluster school") == 0
    out = capsys.readouterr().out
    assert (
        "12 items" in out and "Groups from 'arm': '=a' (200), 'b' (200)." in out and "'age': numbers" in out
    )


def test_a_file_of_another_fit_is_named_and_kept(no_report, capsys):
    Path("out").mkdir()
    Path("out/groups.csv").write_text("mine")
    assert run(f"{FIT} --items item*") == 0 and "'groups.csv'" in capsys.readouterr().err
    assert Path("out/groups.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--group sex", "`--group` names 'sex'"),
        ("--group ''", "names no column"),
        ("--group age", "--group has"),
        ("--group same", "Leave --group out"),
        ("--covariates age,same", "'same' is the same"),
        ("--cluster arm", "at least 3 clusters"),
        ("--cluster gaps", "--cluster is missing"),
        ("--cluster school --jackknife school,arm", "only one of"),
        ("--jackknife school", "two columns"),
        ("--replicate-weights age", "use --jackknife"),
        ("--replicate-scale 0.05", "needs --replicate-weights"),
        ("--conditional", "needs --group"),
        ("--plausible-values 0", "--plausible-values must"),
        ("--wave-order a,b", "needs --wave"),
        ("--wave arm --wave-order b,c", "of the waves"),
        ("--group arm --anchor-items item99", "`--anchor-items` names"),
        ("--anchor q.csv", "q.csv"),
    ],
)
def test_bad_flags_are_refused_before_the_fit(flags, message, capsys):
    PEOPLE.assign(age=np.arange(N), same=1, gaps=PEOPLE.school[1:]).join(Y).to_csv("y.csv")
    assert run(f"{FIT} --items item* {flags}") == 2 and not Path("out").exists()
    said = capsys.readouterr().err
    assert message in said and not re.search(r"\w=|\b[a-z]+_[a-z]+|gm\.|pd\.", said)


def test_a_person_has_one_group(capsys):
    Path("long.csv").write_text("id,item,response,arm\np,a,1,x\np,b,0,y\n")
    assert run("check long.csv --group arm") == 2 and "second value of 'arm'" in capsys.readouterr().err


def test_a_model_asks_for_its_columns_as_flags(saved, capsys):
    assert run(f"score {saved} y.csv --items item* --covariates age --conditional --out s.csv") == 2
    assert "fitted with --group" in capsys.readouterr().err and not Path("s.csv").exists()


@pytest.mark.parametrize("group", ["", "--group arm"])
def test_a_saved_model_remembers_the_order_of_the_waves(group, no_report):
    visits = VISITS.replace({"visit": {"pre": "autumn", "post": "spring"}})  # spring's rows come first
    visits.drop(columns=[] if group else "arm").to_csv("v.csv")
    assert (
        run(f"fit v.csv --q q.csv --model pm --wave visit --wave-order autumn,spring {group} --out out") == 0
    )
    assert run("score out/model.json v.csv --wave visit --out again.csv") == 0
    assert (table("again_growth.csv", 3).change.dropna() > 0.3).all()


def test_waves_with_years_go_by_them():
    VISITS.replace({"visit": {"pre": "Fall 2025", "post": "Spring 2026"}}).to_csv("v.csv")
    with pytest.warns(UserWarning, match="put in the order"):
        assert read("v.csv --wave visit --drop arm").waves == ["Fall 2025", "Spring 2026"]


def test_a_folder_is_scored_without_the_columns_that_are_no_items(no_report, capsys):
    pytest.importorskip("pyarrow")
    assert run(f"{FIT} --group arm --drop age,school") == 0
    Path("parts").mkdir()
    PEOPLE.join(Y).assign(note="x").reset_index().to_parquet("parts/a.parquet")
    assert run("score out/model.json parts --out scores") == 2
    assert re.search("no item named 'note'.*--drop", capsys.readouterr().err.replace("\n", " "))
    assert run("score out/model.json parts --drop note --out scores") == 0
    assert np.allclose(pd.read_parquet("scores"), gm.load("out/model.json").transform(Y))
    assert run("score out/model.json y.csv --out scores.parquet") == 2 and not Path("scores.parquet").exists()
