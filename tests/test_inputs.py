"""Files that are easily misread, and the exports of platforms. All of them are invented."""

import json
import re
import shlex
import warnings
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gapmcdm as gm
from gapmcdm import cli
from gapmcdm.data.qmatrix import as_q
from gapmcdm.data.responses import MAX_ITEMS, as_responses

HERE = Path(__file__).parent
ABC = "1 0 1; 0 0 1; 1 1 0"


def source(name):
    """One of the files beside the tests, or lines with " // " between them."""
    if " // " in name:
        return StringIO(name.replace(" // ", "\n") + "\n")
    (path,) = HERE.glob(f"*/{name}")
    return path


def read(name, reader=gm.read_responses, **options):
    """The table, its values as text with a dash for missing, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = reader(source(name), **options)
    values = "; ".join(" ".join("-" if np.isnan(v) else f"{v:g}" for v in row) for row in table.to_numpy())
    return table, values, "\n".join(str(warning.message) for warning in caught)


def check(name, options, expected, said, reader=gm.read_responses):
    table, values, heard = read(name, reader, **options)
    assert values == expected
    assert re.search(said, heard) if said else not heard
    return table


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        ("key_case.csv", {"key": ["Aa", "CO", "x²"]}, "1 1 1; 0 0 0; 0 0 0", "'AA' for 'Aa'.*'Co'.*'x2'"),
        ("key_thousands.csv", {"key": ["1,000", "A"]}, "1 1; 0 0; 0 1", "'1' for '1,000'"),
        ("key_minus.csv", {"key": ["+", "A"]}, "1 1; 0 0; 1 1", "'-'.*scored 0"),
        ("a,b,c // b,PARIS,0.50 // C,paris,5", {"key": ["B", "Paris", "0,5"]}, "1 1 1; 0 1 0", ""),
        ("a,b // NaCl,10² // nacl,102", {"key": ["NaCl", "10²"]}, "1 1; 0 0", "'nacl'.*'102'"),
        ("dont_know.sav", {"cut": 3}, "0 1; 0 -; 1 0; 1 0; - 1", "Don't know.*missing"),
        ("dont_know.sav", {"cut": "Often"}, "0 1; 0 -; 1 0; 1 0; - 1", "missing"),
        ("yes_no.sav", {}, "1 0 1; 0 - 0; - 1 0; 1 - 1", "'Yes'"),
        ("yes_no.sav", {"positive": "Yes"}, "1 0 1; 0 - 0; - 1 0; 1 - 1", ""),
        ("yes_no.sav", {"cut": {"c": 2}}, "1 0 0; 0 - 1; - 1 1; 1 - 0", "scores 'No' as 1"),
        ("labelled.sav", {}, "0 1; 1 1; 0 0; 1 0", "value labels"),
        ("labelled.rds", {}, "0 1; 1 1; 0 0; 1 0", "value labels"),
        ("with_function.RData", {}, "1 0; 0 0; 1 1; 0 1", ""),
        ("matrix_column.rds", {}, "1 0; 0 0; 1 1; 0 1", ""),
        ("a,b // Na,? // K,!", {"key": ["K", "!"]}, "0 0; 1 1", "'Na'.*scored 0"),
        ("a,b // 1 - Never,Often (3) // 2,Never (1)", {"ordinal": True}, "1 3; 2 1", ""),
        ("a,b,c // 1,5,0 // 4,2,1", {"cut": 3}, "0 1 0; 1 0 1", "'c' hold only 0 and 1"),
        ("a,b // None,Mild // Severe,None", {"levels": "none,mild,severe"}, "0 1; 2 0", ""),
        ("a,b // lo,hi // hi,mid", {"levels": "lo,mid,hi", "cut": "mid", "reverse": "b"}, "0 0; 1 1", ""),
        ("a,b // lo,big // hi,wee", {"levels": [["lo", "mid", "hi"], ["wee", "big"]]}, "0 1; 2 0", ""),
        ("a,b // lo,hi // hi,mid", {"levels": "lo,mid,hi", "scale": (1, 3)}, "1 3; 3 2", ""),
    ],
)
def test_scoring(name, options, expected, said):
    check(name, options, expected, said)


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        ("row_max_marks.csv", {}, ABC, "'Max marks'"),
        ("row_max_marks.csv", {"id": False, "drop": "Name"}, ABC, "'Max marks'"),
        ("row_max_marks.csv", {"items": "Q*", "ordinal": True}, ABC, "'Max marks'"),
        ("row_key.csv", {}, "1 1 0; 0 1 1; 1 0 1", "the key"),
        ("row_key.csv", {"key": "ABD"}, "1 1 1; 0 1 0; 1 0 0", "own key differs for 'Q3'"),
        ("id,a,b // Points possible,2,5 // p,2,0 // r,0,5", {}, "1 0; 0 1", "full marks"),
        ("id,a,b // p,1,0 // Class average,0.5,0.5 // r,0,1 // TOTAL:,1,1", {}, "1 0; 0 1", "line 3.*line 5"),
        ("id,name,a,b // 7,Al,1,0 // 8,Bo,0,1 // ,Mean,0.5,0.5", {}, "1 0; 0 1", "'name'.*'Mean'"),
        ("a,b,c // 1,0,1 // 0,0,1 // 1,1,0 // 0.67,0.33,0.67", {"cut": 1, "scale": (0, 1)}, ABC, "line 5"),
        ("id,a,b,c // p,1,0,1 // r,0,0,1 // s,1,1,0 // ,2,1,2", {"ordinal": True}, ABC, "line 5"),
        ("id,a,b // topic,add,sub // p,1,0 // r,0,1", {}, "1 0; 0 1", "further header"),
        ("id,Q1,Q2 // p,1,0 // id,Q1,Q2 // r,0,1", {"positive": 1}, "1 0; 0 1", "further header"),
        ("id,a,b // Total marks available,1,1 // p,1,0 // Class mean (%),100,0", {}, "1 0", "marks.*summary"),
        ("id,a,b // Answer,A,B // Max\xa0marks,1,1 // p,A,C", {}, "1 0", "the key.*full marks"),
        ("id,a,b // Puntos,1,1 // S1,1,0 // S2,0,0 // S3,0,1", {}, "1 1; 1 0; 0 0; 0 1", "unlike the other"),
        (
            "band,a,b // Average,1,0 // Good,0,1 // Average,1,1 // Good,0,0",
            {"drop": 1},
            "1 0; 0 1; 1 1; 0 0",
            "",
        ),
        (
            "q1,q2,q3,q4,late // 1,0,1,1,0 // 0,1,1,0,1",
            {},
            "1 0 1 1 0; 0 1 1 0 1",
            "'late' was read as an item",
        ),
        ("q1,q2,phq_score,Remarks // 1,1,2,ill // 0,1,1,", {"cut": 1}, "1 1; 0 1", "'phq_score', 'Remarks'"),
        ("name,a,b // Max,1,0 // Min,0,1 // Ada,1,1", {}, "1 0; 0 1; 1 1", ""),
        ("name,a,b // Max,1,1 // Ada,0,1 // Li,0,0", {}, "1 1; 0 1; 0 0", "'Max'.*read as a person"),
        ("first name,surname,a,b // Al,Key,1,0 // Bo,Mean,0,1", {}, "1 0; 0 1", ""),
        ("id,band,a,b // p,Average,1,0 // r,Good,0,1", {"drop": "band"}, "1 0; 0 1", ""),
        ("id,a,b,Total // p,1,1,2 // r,0,1,1", {"ordinal": True}, "1 1; 0 1", "'Total'"),
        ("id,q1,q2,q_sum // p,1,1,2 // r,0,1,1", {"items": "q*", "cut": 1}, "1 1; 0 1", "'q_sum'"),
        ("id,a,b,sum // p,1,1,2 // r,0,1,1", {"items": "a,b,sum", "ordinal": True}, "1 1 2; 0 1 1", ""),
        ("id,a,b,finished // p,1,1,1 // r,0,1,0", {}, "1 1 1; 0 1 0", "'finished' was read as an item"),
        ("id,date,a,b // p,2026-05-01,A,B // r,2026-05-02,B,B", {"positive": "A"}, "1 0; 0 0", "'date'"),
        (
            "id,item,y // p,a,1 // p,b,1 // p,total,2 // mean,a,0.5 // r,a,0",
            {},
            "1 1; 0 -",
            "'total'.*'mean'",
        ),
    ],
)
def test_rows_and_columns_that_are_no_people_or_items(name, options, expected, said):
    check(name, options, expected, said)


MICROSOFT = "ID,Start time,Completion time,Email,Name,Total points,Quiz feedback,"
OWN = "StartDate,Status,ResponseId,Q1,Q2,Q2_4_TEXT,Q3,arm"
IMPORTS = ",".join(
    f'"{{""ImportId"":""{name}""}}"'
    for name in ["startDate", "status", "_recordId", "QID1", "QID2", "QID2_4_TEXT", "QID3_TEXT", "panel"]
)


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        ("moodle_grades.csv", {}, "1 0 1; 0 - 1; 1 1 0", "Moodle.*3 people.*'State'.*'Overall average'"),
        ("moodle_grades.csv", {"items": "Q*", "positive": 1}, "1 0 1; 0 - 1; 1 1 0", "Moodle"),
        ("moodle_attempts.csv", {"repeats": "last"}, "1 1 1; 0 - 1; 1 1 0", "Moodle"),
        ("canvas.csv", {}, "1 1 1; 0 1 0; 1 0 1", "Canvas"),
        ("canvas.csv", {"key": "4,6,4"}, "1 0 1; 0 0 0; 1 1 1", "Canvas"),
        ("google_forms.csv", {}, "1 1; 0 1; 1 0", "Google Forms"),
        ("google_forms.csv", {"items": "*[Score]"}, "1 1; 0 1; 1 0", "Google Forms"),
        ("Email,Grade/1,Q. 1 /1 // a@example.org,1,1 // ,0,0", {}, "1; 0", "'Email' is empty on line 3"),
        ("zipgrade.csv", {}, "1 1; 0 1; 0 0", "ZipGrade"),
        ("gradescope.csv", {"ordinal": True}, "1 4; 0 1; - -", "Gradescope"),
        ("gradescope.csv", {"cut": 2}, "1 1; 0 0; - -", "Gradescope"),
        ("qualtrics_numbers.csv", {"ordinal": True}, "1 4 5; 2 3 4; 5 5 1", "Qualtrics.*lines 2, 3"),
        ("qualtrics_words.csv", {"items": "Q*", "positive": "Agree"}, "1 0 1; 0 1 1; 1 1 0", "Qualtrics"),
        ("redcap.csv", {"ordinal": True}, "0 2 3; 1 1 0; 3 - 2", "REDCap"),
        ("redcap.csv", {"cut": 2, "items": "phq*"}, "0 1 1; 0 0 0; 1 - 1", "'phq_complete'"),
        ("redcap_events.csv", {"repeats": "last"}, "1 1; 1 0", "REDCap"),
        (
            "Nachname;Vorname;E-Mail-Adresse;Bewertung/3,00;F 1 /1,00;F 2 /2,00"
            " // A;B;a@example.org;3,00;1,00;2,00"
            " // C;D;c@example.org;0,00;0,00;- // Gesamtdurchschnitt;;;1,50;0,50;1,00",
            {},
            "1 1; 0 -",
            "Moodle",
        ),
        (
            "Surname,First name,Grade/2.00,Q. 1 /1.00,Q. 2 /1.00 // A,B,1,0.33,Requires grading // C,D,2,1,1",
            {"ordinal": True},
            "1 -; 2 1",
            "Moodle",
        ),
        (
            "Surname,First name,Grade/2,Response 1,Response 2 // A,B,1,4,x // C,D,2,5,y",
            {"key": "5,y"},
            "0 0; 1 1",
            "Moodle",
        ),
        (
            "name,id,attempt,1: Consent,0.0,2: Sum,2.0,3: Sum,1.0,n correct,n incorrect,score"
            " // A,7,2,y,0,4,2.0,1,0.0,1,1,2 // A,7,1,y,0,5,0.0,2,1.0,1,1,1",
            {"repeats": "first"},
            "0 1",
            "Canvas",
        ),
        (
            "Timestamp,Score,Sum?,Half? // 1/5/2026 9:00:00,1 / 2,4,2 // 1/5/2026 9:01:00,1 / 2,5,3",
            {"key": "4,3"},
            "1 0; 0 1",
            "Google",
        ),
        (
            f"{MICROSOFT}Class,Points - Class,Sum?,Points - Sum?,Feedback - Sum?,Half?,Points - Half?"
            " // 1,5/1/26 9:00,5/1/26 9:10,anonymous,,3,,7b,,4,2,,2,1"
            " // 2,5/1/26 9:00,5/1/26 9:11,anonymous,,1,,7b,,5,0,,2,1",
            {},
            "1 1; 0 1",
            "Microsoft Forms",
        ),
        (
            "Name,SID,Total Score,Max Points,Status,Submission ID,1.1: A (0.5 pts),2 (3.0 pts)"
            " // A,,3.5,3.5,Graded,91,0.5,3.0 // B,,,3.5,Missing",
            {},
            "1 1; - -",
            "Gradescope",
        ),
        (
            "Quiz Name,ZipGrade ID,First Name,Last Name,Num Correct,Q1,Q2 // T,0,A,B,1,2,0 // T,0,C,D,1,0,1",
            {},
            "1 0; 0 1",
            "ZipGrade",
        ),
        (
            "Student ID,#1 Student Response,#1 Primary Answer,#1 Grade Mark,#1 Points Earned"
            " // 7,A,A,C,2 // 8,B,A,X,0",
            {},
            "1; 0",
            "ZipGrade",
        ),
        (
            f"{OWN} // Start Date,Response Type,Response ID,I rest,I eat,Other,Why,arm // {IMPORTS}"
            " // 2026-05-01,1,R_0,1,1,,,1 // 2026-05-01,0,R_1,1,4,tea,,2 // 2026-05-01,0,R_2,2,3,,no,1",
            {"ordinal": True},
            "1 4; 2 3",
            "Qualtrics.*lines 2, 3 .*line 4 .a preview",
        ),
        (
            "study_id,redcap_repeat_instrument,age,base_complete,a1,a2,mood_complete"
            " // 1,,34,2,,, // 1,mood,,,1,0,2",
            {},
            "1 0",
            "REDCap.*'age'",
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_exports(name, options, expected, said):
    check(name, options, expected, said)


def test_the_items_of_an_export_go_by_their_names_or_their_titles():
    assert list(read("canvas.csv")[0].columns) == ["What is 2+2?", "Pick a prime", "Half of 8?"]
    plain, titled = read("moodle_grades.csv")[0], read("moodle_grades.csv", items="Q*")[0]
    assert (plain.columns[0], titled.columns[0]) == ("Q. 1", "Q. 1 /1.00")
    for y, other in (plain, titled), (titled, plain):
        q = pd.DataFrame({"s": [0, 1, 1], "t": [1, 0, 1]}, other.columns[::-1])
        assert as_q(q, as_responses(y)).t.tolist() == [1, 0, 1] and as_q(q, as_responses(y)).s.tolist() == [
            1,
            1,
            0,
        ]


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        ("log_newest_first.csv", {"repeats": "first"}, "0", ""),
        ("log_newest_first.csv", {"repeats": "first", "order": False}, "1", ""),
        ("id,item,y // p,a,1 // p,a, // p,a,9", {"repeats": "last", "missing": 9}, "1", ""),
        ("id,item,y,date // p,a,1,02/03/2026 // p,a,0,28/02/2026", {"repeats": "last"}, "1", ""),
        ("id,item,y,date // p,a,1,03/02/2026 // p,a,0,02/28/2026", {"repeats": "last"}, "1", ""),
        ("id,item,y,time // p,a,1,1780000009 // p,a,0,1780000001", {"repeats": "last"}, "1", ""),
        ("id,item,y,time // p,a,1,9 // p,a,0,4", {"repeats": "last"}, "0", "--order time"),
        (
            "id,started,a,b // p,2 May 2026 1:05 PM,1, // p,2 May 2026 9:00 AM,0,1",
            {"repeats": "last"},
            "1 -",
            "",
        ),
        ("id,attempt,a,b // p,2,1,0 // p,1,0,1", {"repeats": "first"}, "0 1", ""),
        ("id,n,a,b // p,10,1,0 // p,9,0,1", {"repeats": "first", "order": "n"}, "0 1", ""),
        ("id,visit,item,y // p,pre,a,0 // p,post,a,1", {"wave": "visit"}, "0; 1", ""),
        ("strings.dat", {}, "1 0 1 1 0 1; 0 0 1 1 0 0; 1 1 1 1 1 0; 0 1 1 0 1 1", "6 items"),
        ("1 101 // 2 0.1", {}, "1 0 1; 0 - 1", "3 items"),
        ("0101 // 1109", {"missing": 9}, "0 1 0 1; 1 1 0 -", "4 items"),
        ("KEY ABCD // P1 ABDD // P2 CB*A", {}, "1 1 0 1; 0 1 - 0", "the key"),
        ("id,answers // p,ABC // r,ABD", {"key": "ABD"}, "1 1 0; 1 1 1", "3 items"),
    ],
)
def test_repeats_and_strings(name, options, expected, said):
    check(name, options, expected, said)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("formulas_stored_zero.xlsx", {}, "calculated"),
        ("formulas_no_value.xlsx", {}, "calculated"),
        ("repeated_names.rds", {}, "Duplicate names.*'Q1'"),
        ("gradescope.csv", {}, "partial credit.*--ordinal.*--cut"),
        ("id,item,y,date // p,a,1,02/03/2026 // p,a,0,03/02/2026", {"repeats": "last"}, "day or the month"),
        (
            "id,item,y,date // p,a,1,2026-02-03 // p,a,0,soon",
            {"repeats": "last", "order": "date"},
            "'soon'.*--no-order",
        ),
        ("id,y // p,101101 // r,1100", {}, "line 3 have 4 characters"),
        ("a,b // lo,hi // hi,mid", {"levels": "lo,mid,hi", "cut": 2}, "one of its levels"),
        ("a,b // lo,hi // hi,top", {"levels": "lo,mid,hi"}, "'top'.*not among its levels"),
        ("id,a,b // key,A,B // key,B,A // p,A,A", {}, "second answer key"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(ValueError, match=message):
        read(name, **options)


@pytest.mark.parametrize(
    ("name", "starts", "expected"),
    [
        ("qualtrics_words.csv", ["--levels"], "1 0 1; 0 1 1; 1 1 0"),
        ("gradescope.csv", ['--cut "50%"'], "1 1; 0 0; - -"),
        ("moodle_attempts.csv", ["--repeats first"], "1 0 1; 0 - 1; 1 1 0"),
        ("redcap_events.csv", ["--wave"], "0 1; 1 1; 1 0"),
        ("id,House,Age,Q1,Q2,Q3 // p,Oak,11,1,0,1 // r,Elm,12,0,0,1 // s,Oak,11,1,1,0", ["--items"], ABC),
        (
            'id,"Town, home",add,"sub, hard",mul,rt // p,Ely,1,0,1,9.5 // r,Ayr,0,0,1,8 // s,Ely,1,1,0,7',
            ["--items"],
            ABC,
        ),
        (
            "id,shoe,Q1,Q2,Q3,Q1_rt // p,41,1,0,1,3 // r,38,0,1,9,4",
            ["--items", "--missing"],
            "1 0 1; 0 1 -",
        ),
        ("id,a,b // p,Often,Don't know // r,Never,Rarely", ["--levels", "--missing"], "2 -; 0 1"),
        ("id,a,b // p,None,Mild // r,Severe,None", ["--levels"], "0 1; 2 0"),
        ("id,sex,answers // p,F,101101 // r,M,001100", ["--items"], "1 0 1 1 0 1; 0 0 1 1 0 0"),
        ("id,a,b // p,Strongly agree,Agree // r,Disagree,Agree", ["--levels"], "3 2; 1 2"),
        ("nr,a,b // 11,1,0 // 12,0,1 // 13,1,1", ["--id"], "1 0; 0 1; 1 1"),
    ],
    ids=range(12),
)
def test_advice_can_be_followed(name, starts, expected):
    """Each message's flags are taken as printed, through the command line's own parser."""
    flags, options = [], {}
    for start in starts:
        with pytest.raises(ValueError) as caught:
            read(name, **options)
        flags += shlex.split(re.search(rf"\(`({re.escape(start)}[^`]*)`\)", str(caught.value))[1])
        given, defaults = (vars(cli._parser().parse_args(["check", "y", *more])) for more in (flags, []))
        options = {key: value for key, value in given.items() if value != defaults[key]}
    assert read(name, **options)[1] == expected


@pytest.mark.parametrize(
    "name",
    [
        "q_pairs.csv",
        "q_lists.csv",
        "q_dash.csv",
        'item,tags // q1,add // q2,"add, sub" // q3,Sub',
        "item,skill 1,skill 2 // q1,add, // q2,add,sub // q3,sub,",
        "item,skill,q // q1,add,1 // q1,sub,0 // q2,add,1 // q2,sub,1 // q3,sub,1",
        "q1,add // q2,add // q2,sub // q3,sub",
        "skill,items // add,q1|q2 // sub,q2|q3",
        "item,q1,q2,q3 // add,1,1,0 // sub,0,1,1",
        "skill,q1,q2,q3 // add,1,1,0 // sub,0,1,1",
        "item,add,sub // q1,\u2713, // q2,x,x // q3,\u2013,x",
    ],
)
def test_the_forms_of_q(name):
    q = check(name, {}, "1 0; 1 1; 0 1", "", gm.read_q)
    assert (list(q.index), list(q.columns)) == (["q1", "q2", "q3"], ["add", "sub"])


@pytest.mark.parametrize(
    ("name", "expected", "said"),
    [
        ("q_marks.csv", "1 0; 1 1; 0 1; 1 0", "'Marks'"),
        ("q_wide.csv", "1 0 0 1; 0 1 0 1; 0 0 1 0", ""),
        ("q_strings.csv", "1 0 0; 1 1 0; 0 0 1; 0 1 0", ""),
        ("item,q,Notes // a,10,easy // b,01,", "1 0; 0 1", "'Notes'"),
        ("100 // 011", "1 0 0; 0 1 1", ""),
        ("item,q // a,100 // b,11", "1 0 0; 0 1 1", "leading zeros"),
        (",a,b,c // q1,1,0,1 // q2,0,1,0", "1 0 1; 0 1 0", ""),
        ("item,a,b,points // q1,1,0,2 // q2,0,1,1 // Total,1,1,3", "1 0; 0 1", "'Total'[\\s\\S]*'points'"),
        ("item,a,weight // q1,1,0 // q2,0,1", "1 0; 0 1", "'weight' was read as an attribute"),
        ("item_id,skill_id // 0,10 // 1,11 // 1,7", "1 0 0; 0 1 1", ""),
    ],
)
def test_more_q_files(name, expected, said):
    check(name, {}, expected, said, gm.read_q)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_ids_from_zero_are_labels(tmp_path):
    y, q = read("zero_ids_log.csv")[0], gm.read_q(source("zero_ids_q.csv"))
    gm.CDM(q).fit(y).save(tmp_path / "model.json")
    model = gm.load(tmp_path / "model.json")
    assert model.q_.loc["0"].to_dict() == {"add": 1, "sub": 0} and model.q_.loc["2"].tolist() == [0, 1]
    wide = gm.read_responses(StringIO(y.sort_index(axis=1).to_csv()))
    assert list(wide.columns) == ["0", "1", "2"] and model.transform(wide).equals(model.transform(y))
    assert json.loads((tmp_path / "model.json").read_text())["coding"]["named"]


def test_the_limit_on_items_applies_to_those_chosen():
    log = pd.DataFrame({"id": "p", "item": [f"i{j}" for j in range(MAX_ITEMS + 1)], "y": 1})
    assert gm.read_responses(log, items="i?").shape == (1, 10)
    with pytest.raises(ValueError, match="limit"):
        gm.read_responses(log)
