"""What the report and the profiles say, whom they name, and what they refuse. See also test_browser.py."""

import html
import json
import os
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gapmcdm as gm
from gapmcdm.data.responses import Responses
from gapmcdm.display import report as report_module
from gapmcdm.display.folders import file_names
from gapmcdm.estimators.protocol import DEGREE
from gapmcdm.estimators.scoring import screen_errors
from gapmcdm.estimators.summary import Summary
from gapmcdm.model.steps import Steps
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

Q = cyclic_q(12, 2).set_axis(["adding", "sharing"], axis="columns")
TRUTH = gapm_truth(Q, 0.3, np.random.default_rng(0))
Y, U = TRUTH.sample(300, np.random.default_rng(1))
Y = Y.rename(index="kid{:03}".format)
SIDE = pd.Series(np.where(U[:, 0] + np.linspace(-1, 1, 300) > 0.5, "<south>", "north"), Y.index)


@pytest.fixture(scope="module")
def model():
    return gm.GaPMCDM(Q, random_state=0, n_jobs=1).fit(Y)


@pytest.fixture(scope="module")
def grouped():
    return gm.GaPMCDM(Q, random_state=0, n_jobs=1).fit(Y, group=SIDE)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_checks(monkeypatch):
    monkeypatch.setattr(report_module, "_CHECKS", {})


def source(path="report.html"):
    with open(path, encoding="utf-8") as file:
        return file.read()


def text_of(path="report.html"):
    body = re.sub(r"<(style|script)>.*?</\1>", "", source(path), flags=re.S)
    return html.unescape(re.sub(r"<[^>]*>", " ", body)).replace("\xa0", " ")


@given(
    st.lists(st.text("aAßSs./\\~:_ é\u0301\0", max_size=4) | st.sampled_from(["con", "é" * 300]), max_size=12)
)
def test_file_names_are_plain_and_distinct(ids):
    names = file_names(ids)
    assert len({name.casefold() for name in names}) == len(ids)
    assert all(re.fullmatch(r"\w[\w~-]*\.html", name) and len(name.encode()) < 255 for name in names)
    assert "con.html" not in names


def test_a_profile_gives_the_scores_of_its_person_and_nothing_of_another(model):
    paths, posterior = gm.write_profiles(model, Y, "all"), 100 * model.posterior(Y)
    assert paths.index.equals(Y.index) and len(os.listdir("all")) == len(Y)
    for person in Y.index[::60]:
        said = re.findall(
            r"about (\d+) in 100 people. It could be from (\d+) to (\d+)", text_of(paths[person])
        )
        true = posterior.loc[person].unstack().loc[["mean", "lower", "upper"]].T
        assert np.abs(np.array(said, int) - true.clip(1, 99)).max(axis=None) <= 0.5
        assert set(re.findall(r"kid\d+", source(paths[person]))) == {person}
        suggested = re.findall(r"<li>(item\d+)", source(paths[person]))
        assert len(suggested) == min(3, (Y.loc[person] == 0).sum()) and not Y.loc[person, suggested].any()


def test_awkward_ids_stay_in_the_folder_and_a_link_is_not_followed(model, tmp_path):
    ids = ["../out", str(tmp_path / "absolute"), "Ann", "ann", 1, "1", ("4b", 7), "linked", "\ud800"]
    (tmp_path / "pages").mkdir(), (tmp_path / "kept.txt").write_text("kept")
    (tmp_path / "pages" / "old.html").touch()
    if os.name == "posix":
        (tmp_path / "pages" / "linked.html").symlink_to(tmp_path / "kept.txt")
    y = Y[: len(ids)].set_axis(pd.Index(ids, dtype=object, tupleize_cols=False))
    with pytest.warns(gm.DataWarning) as caught:
        paths = gm.write_profiles(model, y, "pages")
    assert "same id: '1'" in str(caught[0].message) and "'old.html'" in str(caught[1].message)
    assert sorted(os.listdir()) == ["kept.txt", "pages"] and source("kept.txt") == "kept"
    assert len(os.listdir("pages")) == len(ids) + 1 and "For 4b, 7" in text_of(paths.iloc[6])


def test_a_profile_claims_nothing_without_answers(model):
    y = Y[:3].astype(float)
    y.iloc[0], y.iloc[2] = np.nan, 1
    y.loc["kid001", Q.sharing == 1] = np.nan
    with pytest.warns(gm.DataWarning, match="no answers") as caught:
        silent, half, perfect = map(text_of, gm.write_profiles(model, y, "pages"))
    assert len(caught) == 1 and "no answers from you" in silent and "in 100" not in silent
    assert "no result for sharing" in half and half.count("ahead of") == 1 and "Strengths" not in half
    assert "You earned every mark" in perfect


def test_a_change_runs_from_the_last_wave_that_the_person_took(model):
    first, second, last = Y[:200].copy(), Y[100:250], Y.copy()
    first.iloc[:20], last.iloc[:20], first.iloc[20:22], last.iloc[20:22] = 0, 1, 1, 0
    waves = {1: first, "May": second, "June": last}
    pages = gm.write_profiles(model, last, "a", waves=waves, level=0.8).map(text_of)
    assert "clearly improved since round 1" in pages.iloc[0] and "clearly fallen" in pages.iloc[20]
    assert "sure of any change since May" in pages.iloc[150] and "since" not in pages.iloc[299]
    for same in {1: first, "May": second}, gm.growth(model, waves):
        assert gm.write_profiles(model, last, "a", waves=same, level=0.8).map(text_of).equals(pages)
    for form in waves, same:
        with pytest.raises(ValueError, match="one of the earlier waves"):
            gm.write_profiles(model, first, "b", waves=form)


def test_a_translation_leaves_no_word_of_ours(model, tmp_path):
    words = gm.profile_wording()
    for role in list(words)[3:-2]:
        words[role] = "ש<" + "".join(re.findall(r"\{\w+\}", words[role]))
    words |= {"language": "he", "direction": "rtl", "attributes": {"adding": "א", "Sharing": "ב"}}
    (tmp_path / "he.json").write_text(json.dumps(words))
    with warnings.catch_warnings(action="error"):
        paths = gm.write_profiles(model, Y[:20], "pages", wording="he.json", level=0.6, simulated=True)
    assert set(re.findall("[a-zA-Z]+", " ".join(paths.map(text_of)))) == {"kid", "item"}
    assert 'lang="he" dir="rtl"' in source(paths.iloc[0]) and "ש<" not in source(paths.iloc[0])
    (tmp_path / "de.toml").write_text('base = "patient"\nlanguage = "de"\ntitle = "Ihr Fragebogen"')
    with pytest.warns(gm.DataWarning, match="still in English"):
        page = text_of(gm.write_profiles(model, Y[:1], "de", wording="de.toml").iloc[0])
    assert "Ihr Fragebogen" in page and not re.search("marks|practise|skill|teacher|item", page)


@pytest.mark.parametrize(
    ("other", "y", "phrase"),
    [
        (gm.CDM(Q, rule="dina"), Y, "The chance that you have mastered this"),
        (gm.PMCDM(Q, n_jobs=1), Y, "out of 100. It could be"),
        (
            gm.GaPMCDM(Q, ordinal=True, n_jobs=1),
            1 + graded_sample(TRUTH, 300, 3, np.random.default_rng(2))[0],
            "ahead of about",
        ),
    ],
)
def test_every_model_gets_the_words_of_its_scale(other, y, phrase):
    fitted = other.set_params(random_state=0).fit(y)
    page = text_of(gm.write_profiles(fitted, y.iloc[4], "pages").iloc[0])
    marks = np.array(re.findall(r"(\d+)% of the marks", page), int)
    assert phrase in page and np.abs(marks - 100 * fitted.expected_scores(y).iloc[4]).max() <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wording": "pupils"}, "no such file"),
        ({"wording": {"titel": ""}}, "no entry 'titel'"),
        ({"wording": {"title": "{id.__class__}"}}, "unknown blank"),
        ({"wording": {"title": 3}}, "must be text"),
        ({"wording": {"items": ["a"]}}, "must be a dictionary"),
        ({"level": 95}, "between 0 and 1"),
        ({"n_practice": -1}, "n_practice"),
        ({"waves": [Y, Y]}, "waves must be"),
    ],
)
def test_bad_settings_write_no_profile(model, options, message):
    with pytest.raises(ValueError, match=message):
        gm.write_profiles(model, Y, "pages", **options)
    assert not os.listdir()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"people": ["nobody"]}, "people names 'nobody'"),
        ({"people": "kid001"}, "True, False or a list"),
        ({"cut": 60}, "write 60% as 0.6"),
        ({"scale": "marks"}, "scale must be"),
        ({"group": ["a", "b"]}, "an entry for each of the 300"),
        ({"covariates": U}, "fitted without covariates"),
        ({"cluster": SIDE}, "at least 3 clusters"),
        ({"waves": {"only": Y}}, "two or more waves"),
    ],
)
def test_bad_settings_write_no_report(model, options, message):
    with pytest.raises(ValueError, match=message):
        gm.write_report(model, Y, "report.html", **options)
    assert not os.listdir()


def test_a_report_needs_answers(model):
    with pytest.raises(ValueError, match="no answers in y"):
        gm.write_report(model, Y * np.nan, "report.html")


def test_people_are_named_in_the_class_view_alone_and_titles_are_plain():
    y = Y.astype(float).rename(index={"kid005": "kid005 O'Hara (4b)"})
    y.iloc[5] = np.nan
    with pytest.warns(gm.DataWarning, match="kid005"):
        fitted = gm.GaPMCDM(Q, random_state=0, n_jobs=1).fit(y)
    fitted.warnings_ += screen_errors(np.ones(len(y)), y.index)
    gm.write_report(fitted, y, "report.html", people=y.index == "kid007", waves={1: y, 2: y.iloc[[8, 8]]})
    assert re.findall(r"kid\d+", source()) == ["kid007"]
    assert "1 person has no answers." in text_of() and "several rows for …" in text_of()
    assert not re.search(r"\b(lz|p_adjusted|rmsd|chi2|False|True|nan|None)\b", text_of())


def test_without_the_class_view_not_a_byte_depends_on_the_ids(model, no_checks):
    """Pictures could hold a name too."""
    for name, y in ("a.html", Y[:25]), ("b.html", Y[:25].rename(index=str.upper)):
        gm.write_report(model, y, name, people=False, waves={1: y, 2: y | Y[25:50].to_numpy()})
    assert source("a.html") == source("b.html") and "<img" in source("a.html")
    assert "From wave 1 to wave 2, mastery rose" in text_of("a.html")


def test_groups_get_the_intervals_of_their_design(grouped, no_checks):
    schools = pd.Series(np.arange(300) // 10, Y.index)
    gm.write_report(grouped, Y, "report.html", group=SIDE[::-1], cluster=schools[::-1], people=False)
    gap = gm.intervals(grouped, Y, group=SIDE, cluster=schools).differences.abs().loc["north", "adding"]
    assert f"(−{gap.lower:.2f} to −{gap.upper:.2f})" in text_of() and "30 clusters" in text_of()
    assert f"north is lower in adding (by {gap.estimate:.2f} SD)" in text_of()
    assert "<south>" not in source() and "<script" not in source() and "kid" not in source()
    gm.write_report(grouped, Y, "report.html")
    assert "There are no intervals. Give the report" in text_of()


def test_the_plots_of_groups_say_what_they_lack(model, grouped):
    ax = Figure().add_subplot()
    for call, message in [
        (lambda: gm.plots.group_means(model, ax=ax), "has no groups"),
        (lambda: gm.plots.effects(grouped, ax=ax), "has no covariates"),
        (lambda: gm.plots.group_means(grouped, "dividing", ax=ax), "no attribute 'dividing'"),
        (lambda: gm.plots.group_means(grouped, intervals=gm.intervals(grouped, Y), ax=ax), "same group="),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


class Platform:
    """The protocol at the size of a learning platform, with invented estimates."""

    score_scale, exploratory_, converged_, warnings_ = DEGREE, False, True, []
    draw_population = draw_answers = draw_posterior = structure = information = None  # too costly to be asked
    transform = score_samples = sample = None

    def __init__(self, n_items, k):
        self.items_, self.attributes_ = (
            pd.Index([f"{s}{i}" for i in range(n)]) for s, n in [("q", n_items), ("s", k)]
        )
        self.skill, self.steps_ = np.arange(n_items) % k, Steps.binary(n_items)
        self.q_ = self.weights_ = pd.DataFrame(
            np.eye(k, dtype=int)[self.skill], self.items_, self.attributes_
        )
        self.correlation_ = pd.DataFrame(0.5 + np.eye(k) / 2, self.attributes_, self.attributes_)
        self.trace_ = pd.DataFrame({"log_joint": [-2.0, -1.0]})

    def encode(self, y):
        return y

    def step_probabilities(self, u):
        return u[:, self.skill]

    def irf(self, u):
        return pd.DataFrame(self.step_probabilities(u))

    def posterior(self, y, level):
        mean = pd.DataFrame(np.random.default_rng(0).uniform(0.2, 0.8, (len(y.codes), len(self.attributes_))))
        return pd.concat(
            {"mean": mean, "sd": mean * 0 + 0.15, "lower": mean - 0.2, "upper": mean + 0.2}, axis=1
        )

    def summary(self):
        return Summary("Invented", {}, [], {})


def test_a_large_model_gets_what_needs_attention_and_no_costly_check():
    rng, model = np.random.default_rng(0), Platform(17_000, 120)
    codes, asked = np.full((200, 17_000), -1, np.int8), np.arange(0, 3600, 120)
    codes[:, asked] = rng.random((200, 30)) < rng.random((200, 1))
    codes[:, 120] = 1 - codes[:, 120]
    concerns = gm.write_report(model, Responses(codes, Y.index[:200], model.items_, True), "report.html")
    assert "do worse on q120." in " ".join(concerns) and "16,970 of the 17,000 items" in " ".join(concerns)
    assert text_of().count("Left out: With 17,000 items and 120 attributes this would take too long") == 3
    assert source().count("The curves of") == 12 and "12 of the 120 attributes" in text_of()
    assert len(source()) < 300_000


def test_one_class_is_not_used_to_judge_the_model(model):
    gm.write_report(model, Y[:25], "report.html")
    assert text_of().count("That needs the 300 people") == 2 and len(re.findall(r"kid\d+", source())) == 25


def test_a_report_without_groups_or_waves_does_not_import_matplotlib(model):
    model.save("model.json")
    script = (
        "import sys, gapmcdm as gm; m = gm.load('model.json'); gm.write_report(m, m.sample(300), 'r.html');"
        "assert 'matplotlib' not in sys.modules"
    )
    home = os.path.dirname(gm.__path__[0])
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"PYTHONPATH": home})
