"""Measure speed and memory, and the ECPE figures that go with them. Run it on a quiet machine.

    python benchmarks/speed.py [headline] [waits] [attributes] [command] [protocol] [scaling] [million]
                               [partitions]

Each part writes a table to nbs/results. Times are warm and on all cores, unless a row says otherwise.
"""

import json
import os
import platform
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy.special import ndtr, ndtri

import gapmcdm as gm
from gapmcdm.engine.fitting.gradient import gradient_numpy
from gapmcdm.engine.fitting.samd import mirror_step_numpy, solve_samd
from gapmcdm.engine.posterior.likelihood import infer
from gapmcdm.engine.posterior.sampler import mala_numpy
from gapmcdm.model.items import additive_model
from gapmcdm.model.sieve import resolve_knots
from gapmcdm.simulation import cyclic_q, gapm_truth, integrated_squared_error, paper_q
from gapmcdm.studies.splits import held_out

RESULTS = Path(__file__).resolve().parent.parent / "nbs" / "results"
R_ITERATION = 34  # the R package's time for an iteration on ECPE, in units of `r_iteration`'s workload


def timed(work: Callable[[], Any], repeats: int = 1) -> np.ndarray:
    clock = [time.perf_counter()]
    for _ in range(repeats):
        work()
        clock.append(time.perf_counter())
    return np.diff(clock)


def r_iteration() -> float:
    """The estimated seconds of an iteration of the R package here, from a fixed calibrated workload."""
    table, result = np.random.default_rng(0).standard_normal((2922, 28)), np.empty((2922, 28))
    return R_ITERATION * float(np.percentile(timed(lambda: ndtr(table, out=result), 600), 10))


def fit_row(model: Any, y: pd.DataFrame, seeds: int = 3, **about: Any) -> dict[str, float]:
    """The median time and iterations over some seeds, and whether every fit converged."""
    runs = [
        (
            timed(lambda s=s: model.set_params(random_state=s).fit(y, **about))[0],
            model.n_iter_,
            model.converged_,
        )
        for s in range(seeds)
    ]
    seconds, iterations, converged = np.array(runs).T
    return {"seconds": np.median(seconds), "iterations": np.median(iterations), "converged": converged.min()}


def simulated(n: int, j: int, k: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng([n, j, k])
    truth = gapm_truth(cyclic_q(j, k), 0.5, rng)
    return truth.sample(n, rng)[0], truth.q


def beside_data(name: str) -> Path | None:
    """A file that the package cannot download, if it lies where the README says."""
    path = Path(os.environ.get("GAPMCDM_DATA", "."), name)
    if not path.exists():
        print(f"Left out, because there is no {name} under GAPMCDM_DATA.")
    return path if path.exists() else None


def samd_iteration(codes: np.ndarray, q: np.ndarray) -> dict[str, dict[str, float]]:
    start, counts, z = (
        additive_model(q, resolve_knots("boundary")),
        np.ones(len(codes)),
        np.zeros((len(codes), 3)),
    )
    rows, rng = {}, np.random.default_rng(0)
    for name, threads in {"all cores": os.cpu_count() or 1, "one core": 1}.items():
        runs = timed(lambda n=threads: solve_samd(start, codes, counts, z, n_iterations=2000, n_threads=n), 5)
        rows[f"ECPE, one SA-MD iteration, {name}"] = {"seconds": np.median(runs) / 2000}

    def twin() -> None:
        gradient = gradient_numpy(start, codes, mala_numpy(start, codes, z, 0.1, rng), counts)[0]
        replace(start, weights=mirror_step_numpy(start, gradient, 1e-5))

    return rows | {"ECPE, one SA-MD iteration, NumPy twin": {"seconds": np.median(timed(twin, 30))}}


def headline() -> pd.DataFrame:
    ecpe, fractions, promis = (
        gm.datasets.fetch_ecpe(),
        gm.datasets.fetch_fractions(),
        gm.datasets.fetch_promis(),
    )
    rows = samd_iteration(ecpe.responses.to_numpy(dtype=np.int8), ecpe.q.to_numpy())
    rows["ECPE, default fit"] = fit_row(gm.GaPMCDM(q=ecpe.q), ecpe.responses, 9)
    rows["PROMIS, exploratory K = 5, all starts"] = fit_row(gm.GaPMCDM(n_attributes=5), promis.responses)
    rows["Fraction subtraction, K = 8"] = fit_row(gm.GaPMCDM(q=fractions.q), fractions.responses)
    if pisa := beside_data("csv/pisa12_us_math.csv"):
        rows["PISA booklets, exploratory K = 3, all starts"] = fit_row(
            gm.GaPMCDM(n_attributes=3), gm.read_responses(pisa)
        )
    for n, j, k in (2000, 40, 20), (2000, 60, 15), (2000, 2000, 3):
        y, q = simulated(n, j, k)
        rows[f"Simulated, {n:,} x {j:,}, K = {k}"] = fit_row(gm.GaPMCDM(q=q), y, 5)
    return pd.DataFrame(rows).T.rename_axis("task").reset_index()


def large_with_groups() -> dict[str, dict[str, float]]:
    rng = np.random.default_rng(0)
    truth, group = gapm_truth(cyclic_q(40, 5), 0.5, rng), rng.integers(10, size=300_000)
    z = rng.normal(0, 0.3, (10, 5))[group] + ndtri(truth.copula.draw(len(group), rng))
    chances = [truth.irf(ndtr(part)).astype(np.float32) for part in np.split((z - z.mean(0)) / z.std(0), 10)]
    y = pd.DataFrame(rng.random((len(z), 40), np.float32) < np.vstack(chances), columns=truth.q.index).astype(
        "int8"
    )
    return {
        f"300,000 simulated people, K = 5{name}": fit_row(gm.GaPMCDM(q=truth.q), y, 2, **about)
        for name, about in {"": {}, ", in 10 groups": {"group": group}}.items()
    }


def waits() -> pd.DataFrame:
    """A wide inventory, exploratory fits of real samples of about 3,000, and a large sample with groups."""
    spi = gm.datasets.fetch_spi()
    people, model = spi.responses.sample(frac=1, random_state=0), gm.GaPMCDM(q=spi.q, ordinal=True)
    gm.GaPMCDM(q=spi.q, ordinal=True, max_iter=10).fit(people[:50])  # compile the sampler of many attributes
    rows = {"spi, 3,000 x 135 ratings, K = 27": fit_row(model, people[:3000], 1)}
    rows["spi, scores with intervals for 1,000"] = {
        "seconds": timed(lambda: model.posterior(people[3000:]))[0]
    }
    for name, k in {"bfi": 5, "ecpe": 3, "pirls11": 3, "timss11": 3}.items():
        y = getattr(gm.datasets, f"fetch_{name}")().responses.dropna(how="all")
        y, explorer = y.sample(min(len(y), 3000), random_state=0), gm.GaPMCDM(n_attributes=k, ordinal=True)
        rows[f"{name}, exploratory K = {k}"] = fit_row(explorer, y, 3 if name == "bfi" else 1)
    return pd.DataFrame(rows | large_with_groups()).T.rename_axis("task").reset_index()


def attributes() -> pd.DataFrame:
    """A thousand simulated people, on a test with five items for each attribute."""
    rows = []
    for k in 5, 10, 30, 100:
        rng = np.random.default_rng(k)
        truth = gapm_truth(cyclic_q(5 * k, k), 0.5, rng)
        (y, _), (new, u), model = truth.sample(1000, rng), truth.sample(200, rng), gm.GaPMCDM(q=truth.q)
        row, start = {"K": k, "entries of Q": truth.q.sum().sum()} | fit_row(model, y, 1), time.perf_counter()
        found = model.posterior(new)
        row["milliseconds to score a person"] = 1000 * (time.perf_counter() - start) / len(new)
        inside = (found["lower"].to_numpy() < np.asarray(u)) & (np.asarray(u) < found["upper"].to_numpy())
        rows.append(
            row | {"coverage": inside.mean(), "error of the log-likelihood": model.log_likelihood_error_}
        )
    return pd.DataFrame(rows)


def correlations(model: Any, prefix: str = "") -> dict[str, float]:
    pairs = combinations(model.attributes_, 2)
    return {f"{prefix}correlation {a}, {b}": model.correlation_.loc[a, b] for a, b in pairs}


def protocol() -> pd.DataFrame:
    """The paper's protocol on ECPE, and both solvers' accuracy on five standard splits."""
    data = gm.datasets.fetch_ecpe()
    y, paper = data.responses, gm.GaPMCDM(q=data.q, solver="samd", random_state=0)
    values = {"seconds": timed(lambda: paper.fit(y))[0], "deviance": paper.deviance_}
    values |= correlations(paper)
    if reference := beside_data("../reference/ecpe_scores_r_package.csv"):
        ranks = paper.transform(y).reset_index(drop=True).corrwith(pd.read_csv(reference), method="spearman")
        values |= ranks.add_prefix("Spearman with the R package, ").to_dict()
    additive = gm.PMCDM(q=data.q, solver="samd", random_state=0).fit(y)
    values["aPM-CDM, deviance"] = additive.deviance_
    values |= correlations(additive, "aPM-CDM, ")
    default = {"default": gm.GaPMCDM(q=data.q)}
    tests = [held_out(seed, s, "default", y, default)["held-out"] for s in range(5) for seed in range(10)]
    values["default solver, mean test log-likelihood"] = np.mean(tests)
    papers = {"samd": gm.GaPMCDM(q=data.q, solver="samd")}
    values["SA-MD, mean test log-likelihood"] = np.mean(
        [held_out(0, s, "samd", y, papers)["held-out"] for s in range(5)]
    )
    fits = [gm.GaPMCDM(q=data.q, random_state=seed).fit(y) for seed in range(10)]
    values["default solver, range of the deviance over 10 seeds"] = np.ptp([fit.deviance_ for fit in fits])
    values["default solver, range of a correlation over 10 seeds"] = np.ptp(
        [fit.correlation_ for fit in fits], axis=0
    ).max()
    return pd.Series(values, name="value").rename_axis("measure").reset_index()


def scaling() -> pd.DataFrame:
    """Vary one thing at a time from 2,000 people, 40 items, 3 attributes and 13 knots."""
    sizes = {"N": [500, 2000, 5000, 20_000, 50_000], "J": [20, 40, 200, 400], "K": [1, 3, 5, 10, 20]}
    sizes |= {"knots": [3, 13, 40, 100], "bank": [40, 160, 640]}
    rows = []
    for factor, levels in sizes.items():
        for level in levels:
            case = {"N": 2000, "J": 40, "K": 3, "knots": 13, "bank": 0} | {factor: level}
            y, q = simulated(case["N"], case["bank"] or case["J"], case["K"])
            if case["bank"]:  # everyone answers one booklet of 40 items, scattered over the bank
                rng = np.random.default_rng(0)
                places = rng.permutation(level) - 20 * rng.integers(level // 20, size=(len(y), 1))
                y = y.where(places % level < 40)
            model = gm.GaPMCDM(q=q, knots=case["knots"] if factor == "knots" else "boundary")
            row = fit_row(model, y, 3 if case["N"] * case["K"] < 20_000 else 1)
            tracemalloc.start()
            model.set_params(max_iter=450).fit(y)
            rows.append(
                {
                    "factor": factor,
                    "level": level,
                    **row,
                    "megabytes": tracemalloc.get_traced_memory()[1] / 1e6,
                }
            )
            tracemalloc.stop()
    return pd.DataFrame(rows)


def command() -> pd.DataFrame:
    """Whole commands, each in a new process. The first run has an empty cache of compiled kernels."""
    data, program = gm.datasets.fetch_ecpe(), Path(sys.executable).with_name("gapmcdm")
    with TemporaryDirectory() as folder:
        data.responses.to_csv(Path(folder, "y.csv"), index=False)
        data.q.to_csv(Path(folder, "q.csv"))
        fit, cache = (
            ["fit", "y.csv", "--q", "q.csv", "--out", "out", "--overwrite"],
            {"NUMBA_CACHE_DIR": folder},
        )

        def run(arguments: list[str], repeats: int) -> float:
            settings = {"cwd": folder, "env": os.environ | cache, "check": True, "capture_output": True}
            return np.median(timed(lambda: subprocess.run([program, *arguments], **settings), repeats))

        rows = {
            "gapmcdm --help": run(["--help"], 5),
            "gapmcdm fit on ECPE with its report, first run": run(fit, 1),
            "gapmcdm fit on ECPE with its report": run(fit, 3),
        }
    return pd.Series(rows, name="seconds").rename_axis("task").reset_index()


def gigabytes() -> float:
    """The peak memory of this process."""
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def alone(function: Callable[..., dict], *arguments: object) -> dict[str, Any]:
    """Run `function` in a process of its own, and add its peak memory to the result."""
    return json.loads(
        subprocess.check_output(
            [sys.executable, __file__, "--alone", function.__name__, *map(str, arguments)]
        )
    )


def fit_a_million(n_items: str) -> dict[str, Any]:
    """The errors are root mean squares: of the curves against the truth, and of 1,000 people's scores."""
    rng = np.random.default_rng(0)
    truth = gapm_truth(paper_q(5) if n_items == "20" else cyclic_q(int(n_items), 5), 0.5, rng)
    y, model = truth.sample(1_000_000, rng)[0], gm.GaPMCDM(q=truth.q)
    row = fit_row(model, y, 1) | {"scoring seconds": timed(lambda: model.transform(y))[0]}
    exact = infer(model.parameters_, y[:1000].to_numpy(), n_draws=16_384, n_threads=2).mean
    return row | {
        "error of the curves": np.sqrt(integrated_squared_error(model.irf, truth.irf, 5)),
        "error of the scores": np.sqrt(np.mean((model.transform(y[:1000]) - exact) ** 2)),
    }


def million() -> pd.DataFrame:
    """The peak memory includes the simulated data."""
    return pd.DataFrame([{"items": n} | alone(fit_a_million, n) for n in (40, 20)])


def fit_folder(folder: str, saved: str) -> dict[str, Any]:
    model = gm.GaPMCDM(q=cyclic_q(40, 5), random_state=0)
    seconds = timed(lambda: model.fit(folder))[0]
    model.save(saved)
    return {"seconds": seconds}


def score_folder(folder: str, saved: str, out: str) -> dict[str, Any]:
    """One process with all the threads, so that its memory is the whole of it."""
    with parallel_config(backend="threading"):
        return {"seconds": timed(lambda: gm.write_scores(gm.load(saved), folder, out))[0]}


def partitions() -> pd.DataFrame:
    """Ten million simulated people on 40 items and five attributes, in 40 Parquet files."""
    rng = np.random.default_rng(0)
    truth, rows = gapm_truth(cyclic_q(40, 5), 0.5, rng), []
    grid = truth.sample(250_000, rng)[1]
    chances = truth.irf(grid).astype(
        np.float32
    )  # the files share their mastery, and have answers of their own
    with TemporaryDirectory() as name:
        for part in range(40):
            (folder := Path(name, "responses", "first" if part < 4 else "rest")).mkdir(
                parents=True, exist_ok=True
            )
            answers = (rng.random(chances.shape, np.float32) < chances).astype(np.int8)
            pd.DataFrame(answers, columns=truth.q.index).to_parquet(folder / f"{part:02}.parquet")
        whole, saved = Path(name, "responses"), Path(name, "model.json")
        rows.append({"task": "fit", "people": 10**7} | alone(fit_folder, whole, saved))
        for folder, n in (whole / "first", 10**6), (whole, 10**7):
            rows.append(
                {"task": "score", "people": n} | alone(score_folder, folder, saved, Path(name, str(n)))
            )
    return pd.DataFrame(rows)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return f"{os.cpu_count()} cores of {names[0].split(': ')[1] if names else platform.processor()}"


PARTS = {
    "headline": (headline, "speed_headline"),
    "waits": (waits, "speed_waits"),
    "attributes": (attributes, "speed_attributes"),
    "protocol": (protocol, "ecpe_protocol"),
    "scaling": (scaling, "speed_scaling"),
    "million": (million, "speed_million"),
    "command": (command, "speed_command"),
    "partitions": (partitions, "speed_partitions"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # convergence is a column of the tables
    gm.GaPMCDM(n_attributes=1).fit(simulated(100, 5, 1)[0])  # compile or load the kernels
    if sys.argv[1:2] == ["--alone"]:
        sys.exit(print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:]) | {"gigabytes": gigabytes()})))
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[1:] or PARTS:
        run, name = PARTS[part]
        before, table = r_iteration(), run()
        if "seconds" in table:  # the workload's time varies, and the shorter one favours the R package
            table = table.assign(r_iteration=min(before, r_iteration()), hardware=hardware())
        table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.7g")
        print(table.to_string(), flush=True)
