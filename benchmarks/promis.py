"""Refit the PROMIS anxiety and depression banks with other knots and another cut point.

    python benchmarks/promis.py [--splits R] [--jobs N]

It writes nbs/results/promis_sensitivity.csv. Finished fits are kept under .runs, so a run that was stopped
resumes. Delete that folder after a change to the library.
"""

import argparse
from pathlib import Path

from gapmcdm.datasets import fetch_promis
from gapmcdm.studies.runner import design, run_study
from gapmcdm.studies.splits import sensitivity

ROOT = Path(__file__).resolve().parent.parent
NAME = "promis_sensitivity"


def main() -> None:
    parser = argparse.ArgumentParser(description=f"Write nbs/results/{NAME}.csv.")
    parser.add_argument("--splits", type=int, default=4, help="80/20 splits; 4 by default")
    parser.add_argument("--jobs", type=int, help="worker processes; all cores by default")
    options = parser.parse_args()
    cells = design(split=range(options.splits), K=range(1, 8))
    settings = {"y": fetch_promis(cut=2).responses, "recut": fetch_promis(cut=3).responses}
    results = run_study(sensitivity, cells, 1, ROOT / ".runs" / NAME, settings=settings, n_jobs=options.jobs)
    if errors := [error for error in results.error if error]:
        raise SystemExit(f"{len(errors)} cells failed, so no table was written. The first: {errors[0]}")
    table = results.drop(columns=["replication", "seed", "warnings", "error"])
    table.to_csv(ROOT / "nbs" / "results" / f"{NAME}.csv", index=False, float_format="%.7g")
    print(f"Wrote nbs/results/{NAME}.csv")


if __name__ == "__main__":
    main()
