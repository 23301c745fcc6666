"""Inputs with two readings: the evident one is taken, or the doubt is named. All are invented."""

import warnings
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import dok_array
from test_inputs import check, read

import gapmcdm as gm
from gapmcdm.data.coding import Coding
from gapmcdm.data.qmatrix import as_q
from gapmcdm.data.responses import as_responses
from gapmcdm.files.rescoring import recode

MOODLE = "Nazwisko,Imię,Adres,Rozpoczęto,Ocena/2.00,P. 1 /1.00,P. 2 /1.00 // "
PUPILS = "Ann,1,0,1 // Bob,2,3,4 // Cy,0,1,5"
LOG = "user,item,answer // a,q2,1 // a,q1,0 // b,q1,1 // b,q2,1"


@pytest.mark.parametrize(
    ("text", "options", "expected", "said"),
    [
        (
            MOODLE + "a,b,a@x.pl,,2,1,1 // c,d,c@x.pl,,1,0,1 // Grupa,,,,1,0,1 // Ogółem,,,,1,0.4,0.9",
            {"cut": "50%"},
            "1 1; 0 1",
            "'Grupa', a summary.*'Ogółem', a summary",
        ),
        (
            MOODLE + "a,b,a@x.pl,2026-05-02 09:00,2,1,1 // a,b,a@x.pl,2026-05-01 09:00,1,0,1",
            {"repeats": "first"},
            "0 1",
            "1 person",
        ),
        (
            MOODLE + "a,b,a@x.pl,2 maja 2026 09:00,2,1,1 // a,b,a@x.pl,1 maja 2026 09:00,1,0,1",
            {"repeats": "first"},
            "0 1",
            "1 person",
        ),
        ("user,item,score,session // a,q,1,B // a,q,0,A", {"repeats": "first"}, "1", "order of the rows"),
        ("id,a,b // Mark Key,1,0 // Bo Lee,0,1", {}, "1 0; 0 1", ""),
        ("Q1,Q2 // 1,0 // 0,1", {"repeats": "last"}, "1 0; 0 1", "did nothing"),
        (
            f"Name,a,b,c // Maximale Punktzahl,2,3,5 // {PUPILS}",
            {"cut": "50%"},
            "1 0 0; 1 1 1; 0 0 1",
            "full",
        ),
        (
            f"Name,a,b,c // Pisteet,2,3,5 // {PUPILS}",
            {"ordinal": True},
            "2 3 5; 1 0 1; 2 3 4; 0 1 5",
            "nobody",
        ),
        ("Name,a,b // Ann,1,0 // Average 7A,0.5,1 // Bo,0,1", {"positive": 1}, "1 0; 0 1; 0 1", "its label"),
        ("First name,Last name,a,b // Ann,Worth,1,0 // Bo,Lee,0,1", {}, "1 0; 0 1", ""),
        ("user,item,score // a,q1,1 // a.,q1,0", {}, "1; 0", "'a', 'a.' differ"),
        ("user,item,score // a,q1,1 // b,q1.,0", {}, "1 -; - 0", "different items"),
        ("id,Q1,Q2 // a,A;C,B // b,C;A,B", {"key": ["A;C", "B"]}, "1 1; 0 1", "'C;A' for 'A;C'"),
        (LOG, {"key": [0, 1]}, "0 0; 0 1", "not by their numbers"),
        ("P1 10 01 // P2  1100 // P3 0111 ", {}, "1 0 - 0 1; - 1 1 0 0; 0 1 1 1 -", "5 items"),
        ("id,answers // P1,AB DE // P22, BCDA", {"key": "ABCDE"}, "1 1 - 1 1; - 1 1 1 0", "5 items"),
        ("10 01 // 01100 // 0 11 ", {}, "1 0 - 0 1; 0 1 1 0 0; 0 - 1 1 -", "5 items"),
    ],
)
def test_responses(text, options, expected, said):
    check(text, options, expected, said)


@pytest.mark.parametrize("text", ["P1 10 01 // P2 1100 // P3 01110", "a 1 0 1 // b 0   1 // c 1 1 0"])
def test_blanks_that_do_not_line_up_are_refused(text):
    with pytest.raises(ValueError, match="write a dot"):
        read(text)


@pytest.mark.parametrize(
    ("text", "skills", "expected", "said"),
    [
        ("item,a,b // q1,✓,x // q2,✓,✓ // q3,x,✓", "a b", "1 0; 1 1; 0 1", ""),
        ("item,a,b // q1,✓,✗ // q2,✓,✓ // q3,,✓", "a b", "1 0; 1 1; 0 1", ""),
        ("item,Pisteet,a // q1,1,x // q2,1, // q3,1,x", "Pisteet a", "1 1; 1 0; 1 1", "drop=..Pisteet"),
        ("item,number facts,a // q1,1,0 // q2,1,1", "number facts a", "1 0; 1 1", ""),
        ("Frage,a,b,c // f1,1,0,1 // f2,0,1,0", "a b c", "1 0 1; 0 1 0", ""),
        ("item_id,skill_id // 0,0 // 1,0 // 1,1 // 2,1", "0 1", "1 0; 1 1; 0 1", ""),
        ("item,tags // q1,add // q2,add.", "add add.", "1 0; 0 1", "different skills"),
    ],
)
def test_q(text, skills, expected, said):
    assert " ".join(check(text, {}, expected, said, gm.read_q)) == skills


@pytest.mark.parametrize("text", ["key\nA\nB", "AB", "item,topic,key\nQ2,x,B\nQ1,y,A"])
def test_key_files(tmp_path, text):
    (tmp_path / "key.csv").write_text(text)
    check("id,Q1,Q2 // a,A,C // b,B,B", {"key": tmp_path / "key.csv"}, "1 0; 0 1", "")


def test_matching_by_position_against_the_numbers_is_named():
    y = read(LOG)[0]
    with pytest.warns(gm.DataWarning, match="order 'q2', 'q1'.*by position"):
        as_q(np.eye(2), as_responses(y))
    with warnings.catch_warnings(action="error"):
        as_q(np.eye(2), as_responses(y.sort_index(axis=1)))
        as_q(np.ones((2, 2)), as_responses(y))


@pytest.mark.parametrize(
    ("options", "low", "doubtful"),
    [({"cut": 4, "scale": (1, 5)}, 1, [1, 1]), ({"positive": [4, 5]}, 1, [1, 1]), ({"cut": 3}, 0, [0, 1])],
)
def test_lowest_ratings_are_not_silently_taken_for_right_answers(options, low, doubtful):
    coding = Coding.of(gm.read_responses(StringIO(f"a,b\n{low},4\n4,2\n5,{low}\n3,5"), **options))
    with pytest.warns(gm.DataWarning, match="like=model"):
        recode(pd.Series(doubtful, ["a", "b"]), coding)
    with warnings.catch_warnings(action="error"):
        recode(pd.DataFrame(np.tile([0, 1], (100, 1)), columns=["a", "b"]), coding)


def test_the_missing_value_of_r_raises_no_warning():
    y = np.eye(40)
    y.view(np.uint64)[:, 0] = 0x7FF00000000007A2
    with warnings.catch_warnings(action="error"):
        assert (as_responses(y).codes[:, 0] == -1).all()


def test_a_sparse_matrix_of_keys_gets_the_advice():
    with pytest.raises(ValueError, match="sparse matrix"):
        as_responses(dok_array(np.eye(3)))


def test_compare_hands_frequencies_on_to_its_folds():
    rng, seen = np.random.default_rng(0), []

    class Recorded(gm.CDM):
        def fit(self, y, sample_weight=None):
            seen.append(sample_weight)
            return super().fit(y, sample_weight=sample_weight)

    y = pd.DataFrame(rng.random((60, 5)) < rng.random((60, 1)), rng.permutation(60))
    counts = pd.Series(rng.integers(200, 900, 60), y.index, name="frequency")
    gm.compare(
        {"m": Recorded(np.ones((5, 1)))}, y, sample_weight=counts, n_splits=2, n_jobs=1, progress=False
    )
    assert len(seen) == 2
    for weights in seen:
        pd.testing.assert_series_equal(weights, counts[weights.index], check_dtype=False)
