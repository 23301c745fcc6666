"""No call changes the process for its caller, also when calls overlap in threads."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

import gapmcdm as gm
from gapmcdm.data.notes import collecting, warn
from gapmcdm.engine.runtime import threads
from gapmcdm.engine.runtime.parallel import run_tasks
from gapmcdm.simulation import gapm_truth, paper_q


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """Set from a thread that then ends, so that no thread of the test has the library reserved."""
    with ThreadPoolExecutor(1) as other:
        limiter = other.submit(threadpool_limits, 2, "blas").result()
    if blas_threads() != {2}:
        pytest.skip("this BLAS has no limit for the whole process")
    yield
    with limiter:
        pass


def overlap(call):
    """Run `call(wait)` in two threads. The second starts after the first, and ends after it."""
    inside, leave = ([threading.Event(), threading.Event()] for _ in range(2))

    def wait(i):
        inside[i].set()
        assert leave[i].wait(60)

    with ThreadPoolExecutor(2) as pool:
        futures = []
        try:
            for i in range(2):
                futures.append(pool.submit(call, lambda i=i: wait(i)))
                assert inside[i].wait(60)
            for i in range(2):
                yield
                leave[i].set()
                futures[i].result()
            yield
        finally:
            for event in leave:
                event.set()


def test_the_last_call_to_leave_restores_blas(two_blas_threads):
    def call(wait):
        with threads.single_threaded_blas():
            wait()

    assert [blas_threads() for _ in overlap(call)] == [{1}, {1}, {2}]


def test_concurrent_scoring_leaves_blas_as_it_was(two_blas_threads):
    rng = np.random.default_rng(0)
    y = gapm_truth(paper_q(3), 0.5, rng).sample(300, rng)[0]
    model = gm.CDM(paper_q(3), rule="dina").fit(y)
    with ThreadPoolExecutor(4) as pool:
        scores = list(pool.map(model.transform, [y] * 24))
        assert blas_threads() == {2}
    assert all(part.equals(scores[0]) for part in scores)


def test_tasks_leave_the_warnings_of_other_threads_alone():
    def call(wait):
        def task():
            wait()
            warnings.warn("Mine.", stacklevel=1)

        with collecting() as found:
            (outcome,) = run_tasks(task, {0: ()}, n_jobs=1)
        assert outcome.warning_text == "Mine." and len(found) == 1

    with warnings.catch_warnings(action="error"):
        before = list(warnings.filters), warnings.showwarning
        for _ in overlap(call):
            with pytest.raises(UserWarning):
                warnings.warn("The caller's.", stacklevel=1)
        assert (warnings.filters, warnings.showwarning) == before


def test_a_task_keeps_its_warnings_when_the_caller_is_collecting():
    with collecting() as found:
        outcomes = list(run_tasks(warn, {0: ("Odd.",), 1: ("Odd.",)}, n_jobs=1))
    assert [outcome.warning_text for outcome in outcomes] == ["Odd.", "Odd."]
    assert [str(warning) for warning in found] == ["2 of 2 fits warned, the first being 0: Odd."]


def test_workbooks_read_in_threads_leave_warnings_on(tmp_path):
    pytest.importorskip("openpyxl")
    y = pd.DataFrame(np.random.default_rng(0).integers(2, size=(300, 8)), columns=list("ABCDEFGH"))
    y.to_excel(path := tmp_path / "simulated.xlsx", index=False)
    gm.read_responses(path)
    with warnings.catch_warnings(action="error"):
        before = list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            tables = list(pool.map(gm.read_responses, [path] * 12))
        assert warnings.filters == before
    assert all((table.to_numpy() == y.to_numpy()).all() for table in tables)


def test_the_name_of_a_time_zone_is_read_without_a_warning(tmp_path):
    rows = [
        "a,2024/03/01 2:00:00 PM EST,1,1",
        "a,2024/03/01 9:00:00 AM EST,0,0",
        "b,2024/03/01 9:00:00 AM EST,0,1",
    ]
    (path := tmp_path / "attempts.csv").write_text("\n".join(["id,timestamp,q1,q2", *rows]))
    with warnings.catch_warnings(action="error"), collecting():
        y = gm.read_responses(path, items=["q1", "q2"], repeats="first")
    assert y.loc["a"].tolist() == [0, 0]


def test_joblibs_number_of_jobs_holds_for_threads(monkeypatch):
    rng, started = np.random.default_rng(0), []
    y = gapm_truth(paper_q(3), 0.5, rng).sample(300, rng)[0]
    monkeypatch.setattr(threads, "cpu_count", lambda: 4)
    for name in "OMP_NUM_THREADS", "NUMBA_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (started.append(self._target), start(self)))
    for n_jobs in 1, 2:
        with parallel_config(n_jobs=n_jobs), collecting(), threadpool_limits(1):
            gm.GaPMCDM(paper_q(3), max_iter=20, random_state=0).fit(y)
        assert bool(started) == (n_jobs > 1)


def test_a_session_leaves_the_process_as_it_was(tmp_path):
    script = """
import multiprocessing, os, random, signal, sys, threading, warnings
import matplotlib, numba, numpy as np, pandas as pd
from threadpoolctl import threadpool_info
import gapmcdm as gm
from gapmcdm.simulation import gapm_truth, paper_q

def state():
    return {
        "filters": list(warnings.filters), "show": warnings.showwarning, "errors": np.geterr(),
        "pools": [library["num_threads"] for library in threadpool_info()],
        "numba": numba.config.NUMBA_NUM_THREADS, "environment": dict(os.environ), "folder": os.getcwd(),
        "style": dict(dict.items(matplotlib.rcParams)), "pyplot": "matplotlib.pyplot" in sys.modules,
        "signal": signal.getsignal(signal.SIGINT), "threads": threading.enumerate(),
        "random": (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]),
        "start method": multiprocessing.get_start_method(allow_none=True),
    }

rng, q = np.random.default_rng(0), paper_q(3)
y = gapm_truth(q, 0.5, rng).sample(200, rng)[0]
[getattr(gm, name) for name in gm.__all__]  # other libraries add filters when they are imported
before = state()
model = gm.GaPMCDM(q, random_state=0, progress=True).fit(y)
gm.write_profiles(model, y.head(2), sys.argv[1], simulated=True)
gm.compare({"DINA": gm.CDM(q, rule="dina")}, y, n_splits=2, n_jobs=1, random_state=0)
print([name for name, value in state().items() if value != before[name]])
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
