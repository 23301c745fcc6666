"""Exports and logs as platforms write them, and the table of roles. All are invented."""

import re
import shlex
import tracemalloc
import warnings
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from test_inputs import check, read, source

import gapmcdm as gm
from gapmcdm import cli, read_choices, read_roles
from gapmcdm.data import qmatrix
from gapmcdm.data.coding import Coding
from gapmcdm.data.responses import as_responses
from gapmcdm.files.headers import read_table

THREE = "1 1; 0 1; 1 0"
short = {"ids": lambda value: value[:24] if isinstance(value, str) else None}


def heard(reader, name, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = reader(source(name) if isinstance(name, str) else name, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        (
            "zipgrade_two_versions.csv",
            {},
            "1 1 0 - - -; 1 0 0 - - -; - - - 0 1 1; - - - 0 1 0",
            "versions '1', '2'",
        ),
        ("zipgrade_two_versions.csv", {"roles": "Key Version=other"}, "1 1 0; 1 0 0; 0 1 1; 0 1 0", "^Recog"),
        ("moodle_first_attempt.csv", {"repeats": "first"}, "1 - -; 0 0 1; 1 1 0", "Moodle"),
        ("moodle_first_attempt.csv", {"repeats": "last"}, "1 1 1; 0 0 1; 1 1 0", "Moodle"),
        (
            "moodle_sentences.csv",
            {"key": "The earth pulls it down,It turns to steam"},
            "0 0; 1 1; 1 0; 0 1; 1 1",
            "5 people",
        ),
        ("formula_id.csv", {}, "1 0; 0 1; 1 1; 0 0", ""),
        ("google_ungraded.csv", {"ordinal": True}, "1 4; 3 2; 2 3", "2 items"),
        ("qualtrics_german.csv", {"ordinal": True}, "1; 2; 4", "3 people"),
        ("google_portuguese.csv", {}, THREE, "Google Forms"),
        ("msforms_spanish.csv", {}, THREE, "Microsoft Forms"),
        ("canvas_new_quizzes.csv", {}, THREE, "New Quizzes"),
        ("zipgrade_2018.csv", {}, THREE, "ZipGrade"),
        ("moodle_german_responses.csv", {"key": "Wasser,Eisen"}, THREE, "Moodle"),
        ("canvas_zero_points.csv", {"key": "B,C"}, THREE, "Canvas"),
        ("qualtrics_legacy.csv", {"ordinal": True}, "2 3; 4 1; 1 2", "Qualtrics"),
        ("blackboard.csv", {}, "1 1; 0 0; 1 0", "Blackboard"),
        ("surveymonkey_nul.csv", {}, "1 0; 0 1", "SurveyMonkey"),
    ],
    **short,
)
def test_exports(name, options, expected, said):
    check(name, options, expected, said)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("moodle_grades.csv", {}),
        ("moodle_first_attempt.csv", {"repeats": "last"}),
        ("moodle_german_responses.csv", {"key": "Wasser,Eisen"}),
        ("google_portuguese.csv", {}),
        ("google_ungraded.csv", {"ordinal": True}),
        ("msforms_spanish.csv", {}),
        ("canvas.csv", {}),
        ("canvas_new_quizzes.csv", {}),
        ("zipgrade_2018.csv", {}),
        ("zipgrade_two_versions.csv", {}),
        ("blackboard.csv", {}),
        ("qualtrics_german.csv", {"ordinal": True}),
    ],
    **short,
)
def test_no_word_of_a_title_is_needed(name, options):
    """The titles are put into a language that does not exist, letter by letter."""
    letters = "abcdefghijklmnopqrstuvwxyz", "აბგდევზთიკლმნოპჟრსტუფქღყშჩ"
    titles, rows = source(name).read_text("utf-8-sig").split("\n", 1)
    foreign = titles.lower().translate(str.maketrans(*letters))
    rows = rows.replace("Question ID", "question id".translate(str.maketrans(*letters)))
    expected = read(name, **options)[0]
    np.testing.assert_array_equal(
        heard(gm.read_responses, StringIO(f"{foreign}\n{rows}"), **options)[0], expected
    )


MOODLE = "Nom,Prénom,Courriel,État,Commencé le,Terminé,Temps,Note/2.00,"
WHEN = "Terminé,4 mai 2026 09:00,4 mai 2026 09:30,30 min,1"
D2L = (
    "Org Defined ID,Username,FirstName,LastName,Attempt #,Attempt Start,Attempt End,Section #,Q #,Q Type,Q "
    "Title,"
    "Q Text,Bonus?,Difficulty,Answer,Answer Match,Score,Out Of"
)
BLACKBOARD = (
    "Username,Last Name,First Name,Question ID,Question,Answer,Possible Points,Auto Score,Manual Score"
)


def d2l(titles=D2L, ticks=("UnChecked", "Checked")):
    """Ann tries twice. Bo has the questions the other way round."""
    rows = [titles]
    for user, attempt, picks in ("ann", 1, "4 9"), ("ann", 2, "4 7"), ("bo", 1, "2 7"):
        questions = [("Half of 8?", "4", "2 3 4"), ("A prime?", "7", "7 8 9")]
        for n, (text, right, options) in enumerate(questions[:: 1 if user == "ann" else -1], 1):
            when = f"5/{attempt}/2026 9:00 AM"
            start = f",{user},F,L,{attempt},{when},{when},,{n},MC,,{text},False,1"
            rows += [f"{start},{o},{ticks[o in picks]},{2 * (right in picks)},2" for o in options.split()]
    return " // ".join(rows)


@pytest.mark.parametrize(
    ("text", "options", "expected", "said"),
    [
        (d2l(), {"repeats": "first"}, "1 0; 0 1", "D2L"),
        (d2l(), {"repeats": "last", "items": "A prime?"}, "1; 1", "by their wording"),
        (
            d2l(",".join("abcdefghijklmnopqr"), ("Non", "Oui")),
            {"repeats": "first", "key": "4,7"},
            "1 0; 0 1",
            "D2L",
        ),
        (
            f"{BLACKBOARD} // a,L,F,Question ID 1,Half of 8?,4,2,2, // a,L,F,Question ID 2,Why?,Even,5,,5"
            " // b,L,F,Question ID 1,Why?,Odd,5,,Needs Grading // b,L,F,Question ID 2,Half of 8?,2,2,0,",
            {},
            "1 1; 0 -",
            "Blackboard",
        ),
        (
            f"{MOODLE}Question 1,Réponse 1,Bonne réponse 1,Question 2,Réponse 2,Bonne réponse 2"
            f" // A,B,a@x.fr,{WHEN},Capitale : Lyon; Paris,Paris,Paris,2+3 ?,5,5"
            f" // C,D,c@x.fr,{WHEN},Capitale : Paris; Lyon,Lyon,Paris,4+4 ?,-,8",
            {},
            "1 1; 0 -",
            "'Réponse 2' differs between people",
        ),
        (
            f"{MOODLE}Question 1,Réponse 1,Bonne réponse 1 // A,B,a@x.fr,{WHEN},Un métal ?,Fer,Fer"
            f" // C,D,c@x.fr,{WHEN},Un gaz ?,Fer,Air",
            {},
            "1 -; - 0",
            "by their wording",
        ),
        (
            "Фамилия,Имя,Состояние,Тест начат,Завершено,Время,Оценка/2.00,В. 1 /1.00,В. 2 /1.00"
            " // А,Б,Завершено,5 Май 2026 13:23,5 Май 2026 13:33,10 мин.,-,1,Требует оценки"
            " // А,Б,Завершено,28 Апрель 2026 13:23,28 Апрель 2026 13:33,10 мин.,1,0,1"
            " // Общее среднее,,,,,,1,0.5,1",
            {"repeats": "last"},
            "1 -",
            "not yet marked",
        ),
        (
            "Respondent ID,Collector ID,Start Date,How often?,,,Why? // ,,,I rest,I eat,I run,Open-Ended "
            "Response"
            " // 11001,7,2026-05-01 09:00:00,1,2,3,No time at all // 11002,7,2026-05-01 09:05:00,3,1,2,",
            {"ordinal": True, "items": "How*"},
            "1 2 3; 3 1 2",
            "SurveyMonkey",
        ),
        (
            "ID,Startzeit,Ende,E-Mail,Name,Geändert,Ich ruhe,Ich esse // 1,01.05.26 09:00,01.05.26 09:05,"
            "anonym,,,1,2"
            " // 2,01.05.26 10:00,01.05.26 10:05,anonym,,,3,1",
            {"ordinal": True},
            "1 2; 3 1",
            "Microsoft Forms",
        ),
        (
            "時刻,休む,食べる // 2026/05/01 9:00:00 午前 GMT+9,1,2 // 2026/05/01 1:00:00 午後 GMT+9,3,1",
            {"cut": 2},
            "0 1; 1 0",
            "Google",
        ),
        ("id,submitdate,lastpage,startlanguage,seed,A[1],A[2] // 1,,1,de,77,1,0", {}, "1 0", "LimeSurvey"),
        (f"{MOODLE}Réponse 1 // A,B,a@x.fr,{WHEN},Vrai", {}, "1", "neither their marks nor the right ones"),
        (
            "Zeit,Beruf,Ruhe,Essen,Warum? // 2026/05/01 9:00:00 AM MESZ,Koch,oft,nie,Keine Zeit"
            " // 2026/05/01 9:10:00 AM MESZ,Arzt,nie,oft,",
            {"levels": "nie,oft"},
            "1 0; 0 1",
            "columns 'Beruf', 'Warum",
        ),
        ("OrgDefinedId,Sum Points Grade <Numeric MaxPoints:2>,End // #1,2,# // #2,0,#", {}, "1; 0", "D2L"),
        (
            "Name,Max Points,1: Code (110.0 pts) // A,110,110.0 // B,110,85.0",
            {"cut": "100%"},
            "1; 0",
            "Grades",
        ),
        ("Email,Response 1,Right answer 1 // a@x.org,4,4 // b@x.org,2,4", {}, "1; 0", "only if it equals"),
        ("Username,Sum [Total Pts: 2 Score] |4411 // a,2 // b,0", {}, "1; 0", "Blackboard"),
        ("id,version,Q1,Q2 // a,A,1,0 // b,B,0,1", {"items": "Q*"}, "1 0; 0 1", "pooled by column"),
        (
            "id,version,Q1,Q2 // a,A,1,0 // b,B,0,1",
            {"roles": {"version": "version"}},
            "1 0 - -; - - 0 1",
            "own items",
        ),
        ("id,a,b // p,1, // p,,0 // r,0,1", {"repeats": "first"}, "1 0; 0 1", "joined from rows.*lines 2, 3"),
        (
            "Zeit,Post,a,b // 01.05.2026 09:00,p@x.de,1,0 // 01.05.2026 09:10,r@x.de,0,1",
            {},
            "1 0; 0 1",
            "'Zeit'",
        ),
    ],
    **short,
)
def test_other_layouts(text, options, expected, said):
    check(text, options, expected, said)


@pytest.mark.parametrize(
    ("text", "options", "expected", "said"),
    [
        ("name,a,b // Sum,0,1 // Li,1,1 // Bo,1,1", {}, "0 1; 1 1; 1 1", "'Sum'.*read as a person"),
        ("name,a,b // Marks,0,1 // Li,1,1", {}, "0 1; 1 1", "'Marks'.*read as a person"),
        ("id,a,b // s1,no idea,not sure // s2,4,7 // s3,4,8", {"key": "4,7"}, "0 0; 1 1; 1 0", "scored 0"),
        (
            "name,a,b // Al,it goes up,it turns to ice // Bo,it falls,it boils",
            {"key": "it falls,it boils"},
            "0 0; 1 1",
            "",
        ),
        ("name,a,b // Key,A,B // Li,A,C", {"roles": {"line 2": "person"}, "key": "A,C"}, "1 0; 1 1", ""),
        ("name,a,b // Lösn.,A,B // Li,A,C", {"roles": ["line 2=key"]}, "1 0", "the key"),
        ("name,a,b // Li,1,0 // Test,1,1", {"roles": "line 3=other"}, "1 0", "line 3"),
        ("name,a,b // Li,1,0 // ,, // Bo Lee,,", {"roles": "line 4=person"}, "1 0; - -", ""),
        ("id,item,y // p,a,1 // key,a,0", {"roles": "line 3=person"}, "1; 0", ""),
        ("moodle_grades.csv", {"roles": "Q. 2*=other"}, "1 1; 0 1; 1 0", "Moodle"),
        ("nr,a,total // 11,1,3 // 12,0,1", {"roles": "nr=id,total=item", "ordinal": True}, "1 3; 0 1", ""),
        ("id,x,right,y // p,A,A,1 // r,B,A,0", {"roles": {"right": "key"}}, "1 1; 0 0", ""),
        ("id,x,max // p,3,3 // r,1,3", {"roles": "x=mark,max=full", "cut": "50%"}, "1; 0", ""),
        ("u,v,w,z // p,a,9,1 // p,b,8,0", {"roles": "u=id,v=question,z=answer"}, "1 0", ""),
        ("id,n,a // p,2,1 // p,1,0", {"roles": "n=time", "repeats": "last"}, "1", ""),
        (
            "canvas.csv",
            {"roles": {"column 9": "item"}, "key": {"What is 2+2?": 5}, "items": "What*"},
            "0; 1; 0",
            "Canvas",
        ),
    ],
    **short,
)
def test_nobody_is_dropped_on_a_guess_and_any_role_can_be_changed(text, options, expected, said):
    check(text, options, expected, said)


def test_the_table_of_roles_can_be_edited_and_given_back():
    roles = read_roles(source("moodle_grades.csv"))
    assert roles.role.tolist()[-8:] == ["mark"] * 3 + ["header"] + ["person"] * 3 + ["summary"]
    assert roles.reason.str.len().min() > 0 and roles.attrs["platform"] == "Moodle"
    assert read("moodle_grades.csv", roles=roles)[0].equals(read("moodle_grades.csv")[0])
    roles.loc[["column 1", "column 3", "column 9", "line 3"], "role"] = "id", "other", "other", "other"
    y, values, _ = read("moodle_grades.csv", roles=roles)
    assert (list(y.index), values) == (["L1", "L3"], "0 1; 1 0")
    assert read_roles(source("moodle_grades.csv"), roles=roles).role.equals(roles.role)


def test_roles_are_shown_for_a_file_that_cannot_be_read(capsys):
    roles, said = heard(read_roles, "moodle_attempts.csv")
    assert "Duplicate id" in said and roles.role.value_counts()["person"] == 4
    assert cli.main(["check", str(source("moodle_attempts.csv"))]) == 2
    assert re.search(r"id +column 3: 'Email address'", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"a": "person"}, "roles of a column"),
        ("line 9=person", "not a row"),
        ("c=id", "names 'c'"),
        ("a", "'='"),
    ],
)
def test_bad_roles(roles, message):
    with pytest.raises(ValueError, match=message):
        read("a,b // 1,0", roles=roles)


def test_a_rare_code_is_named_but_not_a_rare_rating():
    assert "--missing 0" in read("zero_unanswered.csv", cut=2)[2]
    assert not read("zero_unanswered.csv", cut=2, missing=0)[2]
    rng = np.random.default_rng(0)
    skewed = np.digitize(rng.normal(size=(500, 1)) + rng.normal(size=(500, 8)), [0.3, 1.5, 2.5, 3.3])
    assert not heard(gm.read_responses, pd.DataFrame(skewed), ordinal=True)[1]


@pytest.mark.parametrize(
    "text",
    [
        "Nachname,Vorname,Status,Aufgabe,Lösung // L1,F1,Beendet,Wasser,Eisen // L2,F2,Beendet,Luft,Eisen",
        "id,V1,V2,Ort,Q1 // a,0,1,Ely,5 // b,0,1,Ayr,7",
        "id,House,Q1,Q2 // a,Oak,A,B // b,Elm,B,A",
    ],
)
def test_items_are_not_advised_unless_they_read_soundly(text):
    with pytest.raises(ValueError) as caught:
        read(text)
    assert "--items" not in str(caught.value)


def test_advice_on_items_has_all_that_is_needed():
    text = "id,House,Q1,Q2 // a,Oak,1,3 // b,Elm,3,99 // c,Elm,2,1"
    with pytest.raises(ValueError) as caught:
        read(text)
    flags = re.findall(r"\(`(--[^`]*)`\)", str(caught.value).partition("look like items")[2])
    assert shlex.split(" ".join(flags)) == ["--items", "Q*", "--missing", "99", "--ordinal"]


def test_wording_choices_and_key_are_kept():
    assert Coding.of(read("qualtrics_legacy.csv", ordinal=True)[0]).wording["Q2"] == "I eat well most days"
    assert Coding.of(read("id,Q1,Q2 // ,Is it so?,And is this? // s1,1,0")[0]).wording["Q1"] == "Is it so?"
    for name, options, chosen, right in (
        ("zipgrade_2018.csv", {}, [["A", "B"], ["C", "B"], ["A", "D"]], ["A", "B"]),
        ("msforms_spanish.csv", {}, [["4", "4"], ["5", "4"], ["4", "2"]], ["4", "4"]),
        (d2l(), {"repeats": "first"}, [["4", "9"], ["2", "7"]], ["4", "7"]),
        ("canvas_zero_points.csv", {"key": "B|A,C"}, [["B", "C"], ["A", "C"], ["B", "D"]], ["B|A", "C"]),
    ):
        choices, key = heard(read_choices, name, **options)[0]
        assert (choices.astype(str).to_numpy().tolist(), key.tolist()) == (chosen, right)
    with pytest.raises(ValueError, match="has no key"):
        heard(read_choices, "moodle_grades.csv")


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_the_options_of_an_export_are_fitted_and_read_again(tmp_path):
    rng = np.random.default_rng(0)
    right = rng.normal(size=(80, 1)) + rng.normal(size=(80, 4)) > 0
    picks = np.where(right, "Iron", rng.choice(["Air", "Salt"], right.shape))
    picks[:, 3] = [f"Essay {i}" for i in range(80)]
    lines = ["name,id," + "".join(f"10{j}: Question {j}?,2.0," for j in range(4)) + "n correct"]
    for i in range(80):
        lines.append(
            f"P,{i}," + "".join(f"{a},{2 * r}," for a, r in zip(picks[i], right[i], strict=True)) + "0"
        )
    (path := tmp_path / "quiz.csv").write_text("\n".join(lines))
    choices, key = read_choices(path)
    assert key.tolist() == ["Iron"] * 3 and choices.iloc[:, 3].tolist() == right[:, 3].tolist()
    gm.GaPMCDM(np.ones((4, 1)), key=key, max_iter=20, random_state=0).fit(choices).save(tmp_path / "m.json")
    model = gm.load(tmp_path / "m.json")
    assert model.coding_.wording["Question 0?"] == "Question 0?"
    pd.testing.assert_frame_equal(
        model.transform(gm.read_responses(path, like=model)), model.transform(choices)
    )


def test_a_model_reads_one_version_as_it_read_both():
    coding, lines = (
        Coding.of(read("zipgrade_two_versions.csv")[0]),
        source("zipgrade_two_versions.csv").read_text().split("\n"),
    )
    assert list(read(f"{lines[0]} // {lines[3]}", like=coding)[0]) == ["Q1 (2)", "Q2 (2)", "Q3 (2)"]


def answers(log):
    return " ".join(f"{person}/{item}={y}" for person, item, y in log.to_frame().to_numpy()[:, :3])


def skills(log):
    return {item: " ".join(log.q.columns[row == 1]) for item, row in log.q.iterrows()}


STEPS = "Anon Student Id\tTime\tProblem Name\tStep Name\tAttempt At Step\tOutcome\tKC (Single-KC)\tKC (Model)"


@pytest.mark.parametrize(
    ("name", "options", "expected", "q"),
    [
        ("log_row_per_skill.csv", {}, "a/p1=0 a/p2=1 b/p1=1", {"p1": "add sub", "p2": "add"}),
        ("log_row_per_skill.csv", {"skills": False}, "a/p1=0 a/p1=0 a/p2=1 b/p1=1 b/p1=1", None),
        ("log_repeats.csv", {}, "a/p1=0 a/p1=1 a/p2=1 b/p1=1 b/p2=0", None),
        (
            "datashop_steps.txt",
            {},
            "a/P1: R1C1=1 a/P2: R1C1=0 b/P1: R1C1=0 b/P2: R1C1=1",
            {"P1: R1C1": "add", "P2: R1C1": "sub"},
        ),
        (
            "dkt_three_lines.csv",
            {},
            "1/5=1 1/5=0 1/7=1 2/5=0 2/7=0 2/7=1 2/9=1 2/9=1",
            {"5": "5", "7": "7", "9": "9"},
        ),
        (
            "u7,3 // 11,12,13 // 1,1_2,2 // 1,0,1 // NA // NA",
            {},
            "u7/11=1 u7/12=0 u7/13=1",
            {"11": "1", "12": "1 2", "13": "2"},
        ),
        ("2;; // 5;7; // 1;0; // ;; // 3;; // 5;5;5 // 0;0;1", {"items": "7"}, "1/7=0", {"7": "7"}),
        ("3,8 // 1,1,2 // 11,12,13 // 0,1,1", {}, "8/11=0 8/12=1 8/13=1", {"11": "1", "12": "1", "13": "2"}),
        (
            "user,item,correct,skill // a,p,1,x // a,p,1,y // a,p,1,x // a,p,1,y",
            {},
            "a/p=1 a/p=1",
            {"p": "x y"},
        ),
        (
            "order_id,user_id,problem_id,correct,skill_id,skill_name // 2,a,p,1,1_2,add // 1,a,r,0,2,sub"
            " // 1,a,r,0,2,sub // 3,a,s,0,, // 4,b,t,1,1,add",
            {"order": "order_id"},
            "a/r=0 a/p=1 a/s=0 b/t=1",
            {"p": "add sub", "r": "sub", "s": "(no skill)", "t": "add"},
        ),
        (
            f'{STEPS} // a\t1\tP\t"x\t1\tHINT\tall\tadd~~sub // a\t2\tP\t"x\t2\tCORRECT\tall\tadd'
            " // a\t3\tP\t\t\t\t\t",
            {},
            'a/P: "x=0',
            {'P: "x': "add sub"},
        ),
        ("Term 2 // // who,what,how // a,p,1", {"header": 2}, "a/p=1", None),
        ("a,p,1 // b,p,0", {"header": False}, "a/p=1 b/p=0", None),
        ("user,item,answer // a,p,B // a,r,B // b,p,", {"key": {"p": "B", "r": "C"}}, "a/p=1 a/r=0", None),
        (
            "user,item,answer // a,p,hi // a,r,hi",
            {"levels": "lo,mid,hi", "cut": "hi", "reverse": "r"},
            "a/p=1 a/r=0",
            None,
        ),
        ("user,item,answer // a,p,1 // a,r,x // a,s,0", {"drop": "r"}, "a/p=1 a/s=0", None),
        ("user,unit,task,y // a,u,p,1", {"long": "user,unit,task,y"}, "a/u: p=1", None),
        (
            "user,item,y,date // a,p,1,3 May 2026 09:00 // a,p,0,30 April 2026 09:00",
            {"repeats": "first"},
            "a/p=0",
            None,
        ),
    ],
    **short,
)
def test_logs(name, options, expected, q):
    log = heard(gm.read_log, name.replace(" // // ", " // "), **options)[0]
    assert answers(log) == expected and (log.q if q is None else skills(log)) == q


def test_a_log_and_its_q_come_from_one_file(tmp_path, capsys):
    assert heard(gm.read_q, "log_row_per_skill.csv")[0].equals(
        heard(gm.read_log, "log_row_per_skill.csv")[0].q
    )
    assert heard(gm.read_log, "dkt_three_lines.csv")[0].ordered
    assert cli.main(["check", str(source("log_repeats.csv")), "--log"]) == 0
    assert "A log of 5 answers" in capsys.readouterr().out
    assert cli.main(["check", str(source("datashop_steps.txt"))]) == 0
    assert "Q has 2 attributes" in capsys.readouterr().out
    assert cli.main(["fit", str(source("log_repeats.csv")), "--log", "--out", str(tmp_path)]) == 2
    assert "needs --q" in capsys.readouterr().err


def test_a_log_is_read_like_the_last_one_and_from_a_workbook():
    rows = pd.DataFrame(
        {"user": ["a", "a", "b"], "item": "p", "answer": ["B", "C", "B"], "n": [2, 1, 1], "w": [2, 2, 3]}
    )
    first = heard(gm.read_log, rows, key={"p": "B"}, order="n")[0]
    rows.to_excel(book := BytesIO(), index=False)
    log, weights = heard(gm.read_log, BytesIO(book.getvalue()), like=first.coding, weight="w")[0]
    assert (answers(log), log.row.tolist(), weights.tolist()) == ("a/p=0 a/p=1 b/p=1", [1, 0, 2], [2, 3])


def test_a_large_q_is_read_in_the_memory_of_its_pairs(monkeypatch):
    pairs = pd.DataFrame({"item": [f"i{j}" for j in range(20_000)], "skill": np.arange(20_000) % 2000})
    tracemalloc.start()
    q = gm.read_q(pairs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (
        peak < q.size / 2
        and q.shape == (20_000, 2000)
        and q.loc["i2001", "1"] == 1
        and q.loc["i2001", "2"] == 0
    )
    assert (qmatrix.sparse_q(q)[1].indices == pairs.skill).all()
    with pytest.raises(ValueError, match="2,000 attributes"):
        qmatrix.as_q(q)
    with pytest.warns(gm.DataWarning, match="lack the items"):
        form = qmatrix.as_q(q, as_responses(pd.DataFrame({"i1": [0, 1], "i2001": [1, 0], "i2": [1, 1]})))
    assert form.to_dict("list") == {"1": [1, 1, 0], "2": [0, 0, 1]}
    monkeypatch.setattr(qmatrix, "MAX_LOG_ATTRIBUTES", 1999)
    with pytest.raises(ValueError, match="limits are"):
        gm.read_q(pairs)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "姓名 张伟 王芳"),
        ("gbk", "学生 第一题 第二题"),
        ("cp1251", "Имя Иванов Петрова"),
        ("cp1251", "ученик вопрос задача"),
        ("cp1251", "ФИО Анна Олег"),
        ("cp949", "이름 김민수 박지영"),
        ("cp932", "名前 山田太郎 さくら"),
        ("cp950", "姓名 陳怡君 林志豪"),
        ("cp1253", "Όνομα Μαρία Νίκος"),
        ("cp1255", "שם דוד מרים"),
        ("cp1256", "الاسم محمد فاطمة"),
        ("cp1252", "élève Müller Peña"),
    ],
)
def test_code_pages(encoding, names):
    data = "".join(f"{name},1\n" for name in names.split()).encode(encoding)
    assert " ".join(heard(read_table, BytesIO(data), header=False)[0].to_frame()[0]) == names


@pytest.mark.parametrize("first", ["Read me", "Tietoja"])
def test_a_sheet_of_prose_is_passed_over(first):
    with pd.ExcelWriter(book := BytesIO()) as writer:
        pd.DataFrame({"This file holds a quiz.": ["See the next sheet."]}).to_excel(
            writer, sheet_name=first, index=False
        )
        pd.DataFrame({"a": [1], "b": [0]}).to_excel(writer, sheet_name="Data", index=False)
    y, said = heard(gm.read_responses, BytesIO(book.getvalue()))
    assert y.to_numpy().tolist() == [[1, 0]] and "'Data' was read" in said and f"sheet={first!r}" not in said
