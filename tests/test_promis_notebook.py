"""The PROMIS notebook's switch to a social-role file, run on a simulated file."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from gapmcdm.simulation import gapm_truth
from gapmcdm.sources import downloads

NBS = Path(__file__).resolve().parent.parent / "nbs"
ITEMS = [f"SRPPER{number:02}" for number in range(1, 57)]
EXAMPLES = [[20, 45, 50], [29, 41], [30, 56], [6, 23, 47], [5, 10]]


def simulated_ratings(rng):
    """Five attributes, with the paper's example items on them. Only U1 and U4 correlate."""
    attribute = np.arange(56) % 5
    for k, numbers in enumerate(EXAMPLES):
        attribute[np.array(numbers) - 1] = k
    truth = gapm_truth(pd.DataFrame(np.eye(5, dtype=int)[attribute], ITEMS), 0.0, rng)
    mastery = rng.random((300, 5))
    mastery[:180, 3] = mastery[:180, 0]
    high = rng.random((300, 56)) < truth.irf(mastery)
    ratings = np.where(high, rng.integers(4, 6, high.shape), rng.integers(1, 4, high.shape))
    return pd.DataFrame(ratings, columns=ITEMS).rename_axis("caseid")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_one_setting_switches_to_the_social_role_file(tmp_path, monkeypatch, capsys):
    ratings = simulated_ratings(np.random.default_rng(0))
    ratings.iloc[0, 0] = 6
    ratings.to_csv(tmp_path / "simulated.csv")
    (tmp_path / "results").mkdir()  # holds none of the stored results, so none can be shown by mistake
    (tmp_path / "results/paper_promis.csv").write_bytes((NBS / "results/paper_promis.csv").read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(downloads, "fetch_files", None)  # nor can the other banks be fetched
    monkeypatch.setenv("OMP_NUM_THREADS", "1")

    replaced = {
        "SOCIAL_FILE = ": "SOCIAL_FILE = 'simulated.csv'",
        "CANDIDATES, ": "CANDIDATES, N_SPLITS, SENSITIVITY_SPLITS = range(1, 3), 2, 1",
    }
    space = {"__name__": "notebook"}
    for cell in json.loads((NBS / "08_promis.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            source = "".join(cell["source"])
            exec(next((new for start, new in replaced.items() if source.startswith(start)), source), space)
    plt.close("all")

    assert "Data: your social-role file" in capsys.readouterr().out
    assert np.array_equal(space["y"], ratings.iloc[1:] >= 4)
    assert space["scores"].split.nunique() == 2
    table = space["table"]
    assert table.loc[("fit", "people", "")].tolist() == [737, 299]
    correlations = table.yours["correlations"]
    assert correlations["U1", "U4"] > 0.4
    assert correlations.drop(("U1", "U4")).abs().max() < 0.25
