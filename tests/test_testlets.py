"""Testlets on the command line, and what they refuse. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import gapmcdm as gm
from gapmcdm import cli

rng = np.random.default_rng(0)
PASSAGE = pd.Series([*"AAAABBBB", None, None, None], [f"i{j}" for j in range(11)])
SHIFTS = rng.standard_normal((600, 2)) @ np.array([PASSAGE == "A", 0 * (PASSAGE == "B")])
Y = pd.DataFrame(
    rng.binomial(2, expit(1.5 * (rng.standard_normal((600, 1)) + SHIFTS))), columns=PASSAGE.index
)
Q = pd.DataFrame({"reading": 1}, PASSAGE.index)


@pytest.mark.parametrize("header", [True, False])
def test_the_command_reads_passages_in_any_order(tmp_path, monkeypatch, header):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("y.csv", index=False)
    PASSAGE[::-1].rename_axis("item").rename("passage").to_csv("passages.csv", header=header)
    flags = ["--attributes", "1", "--ordinal", "--testlets", "passages.csv", "--out", "out"]
    assert cli.main(["fit", "y.csv", *flags]) == 0
    sds = gm.load("out/model.json").testlet_sds_
    assert 0.75 < sds["A"] < 1.25 and sds["B"] < 0.35


def test_simulated_people_have_the_effects():
    model = gm.GaPMCDM(Q, ordinal=True, testlets=PASSAGE, random_state=0).fit(Y)
    simulated, observed = model.sample(20_000, random_state=0).corr(), Y.corr()
    assert simulated.i0.i1 > simulated.i0.i4 + 0.1
    assert np.abs(simulated - observed).to_numpy().max() < 0.12


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"q": None, "n_attributes": 2}, "give q or n_attributes=1"),
        ({"solver": "samd"}, "Use the default solver"),
        ({"testlets": {"j1": "A", "i1": "A"}}, "'j1', which the responses do not have"),
    ],
)
def test_what_cannot_be_fitted_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        gm.GaPMCDM(**{"q": Q, "ordinal": True, "testlets": PASSAGE} | settings).fit(Y)
