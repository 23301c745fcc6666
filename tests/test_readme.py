"""The README's example runs as it is written, and its figures are those of the stored results."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gapmcdm.studies.presentation import paired_ratio
from gapmcdm.studies.runner import summarise_study

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_runs(real_data):
    real_data("ecpe")
    (example,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    names = {}
    exec(example, names)
    assert names["model"].converged_ and names["scores"].shape == (2922, 3)


def stored(name, **options):
    return pd.read_csv(ROOT / "nbs" / "results" / f"{name}.csv", **options)


def against_samd():
    logs = stored("samd").query("measure == 'log AvISE ratio' and model == 'GaPM, SA-MD'")
    share = paired_ratio(logs)
    return [f"{share.value:.2f}", f"{share.error:.2g}", f"{logs.replications.sum()}"]


def on_other_truths():
    cells = ["weights", "correlations", "shape"]
    errors = stored("truth_kinds").pivot_table("AvISE", [*cells, "replication"], "solver")
    logs = np.log(errors["default"] / errors["SA-MD"]).rename("log ratio").reset_index()
    share = paired_ratio(summary := summarise_study(logs, cells))
    counts = [len(logs), summary.replications.min(), len(summary)]
    return [f"{share.value:.2f}", f"{share.error:.2g}", *map(str, counts)]


def accuracy():
    """The figures of each row on accuracy, in the README's order and with its rounding."""
    ecpe = stored("ecpe_protocol", index_col="measure").value
    board = stored("scoreboard").loc[lambda table: ~table.model.str.startswith("GaPM")]
    leads = (board.lead / board.standard_error).groupby(board["sample"]).min()
    return [
        against_samd(),
        on_other_truths(),
        [f"{-ecpe[f'{solver}, mean test log-likelihood']:,.1f}" for solver in ("default solver", "SA-MD")],
        [f"{(leads > 2).sum()}", f"{leads.between(-1, 2).sum()}", f"{(leads < -1).sum()}", f"{len(leads)}"],
        [f"{auc:.3f}" for auc in stored("logs_assist09")["test AUC"]],
    ]


def speed():
    headline, million = stored("speed_headline", index_col="task"), stored("speed_million").iloc[0]
    r_iteration, seconds = headline.r_iteration.iloc[0], headline.seconds
    fit, step = seconds["ECPE, default fit"], seconds["ECPE, one SA-MD iteration, all cores"]
    return [
        [f"{fit:.2f}", f"{round(90_000 * r_iteration / fit, -3):,.0f}", "90,000"],
        [f"{1000 * step:.2f}", f"{round(r_iteration / step, -1):.0f}"],
        [f"{seconds['PROMIS, exploratory K = 5, all starts']:.1f}"],
        [f"{million.seconds:.0f}", f"{million['scoring seconds']:.0f}", f"{million.gigabytes:.1f}"],
    ]


def test_the_headline_figures_are_the_stored_ones():
    section = README.partition("## Headline figures")[2].partition("\n## ")[0]
    results = re.findall(r"^\| [^|]+ \| (.+) \|$", section, re.MULTILINE)[1:]
    assert [re.findall(r"\d(?:[\d,.]*\d)?", text) for text in results] == accuracy() + speed()
