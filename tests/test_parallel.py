"""`run_tasks` on real worker processes: failures, crashes, warnings, threads and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from threadpoolctl import threadpool_info

from gapmcdm.engine.runtime.parallel import run_tasks
from gapmcdm.engine.runtime.threads import thread_count


def run(function, count, **options):
    return {o.key: o for o in run_tasks(function, {i: (i,) for i in range(count)}, **options)}


def test_outcomes_and_report_do_not_depend_on_the_workers():
    def task(i):
        if i == 3:
            raise KeyError("three")
        if i % 2:
            warnings.warn(f"Stopped after {i} steps.", ConvergenceWarning, stacklevel=1)
        x = np.random.default_rng(i).normal(size=200_000)
        return x @ x

    runs = []
    for n_jobs in (1, 2):
        with pytest.warns() as caught:
            runs.append(run(task, 8, n_jobs=n_jobs))
        assert [(w.category, str(w.message)) for w in caught] == [
            (ConvergenceWarning, "3 of 8 fits warned, the first being 1: Stopped after 1 steps."),
            (FitFailedWarning, "1 of 8 fits failed, the first being 3: KeyError: 'three'"),
        ]
    assert runs[0] == runs[1]
    assert [i for i in range(8) if runs[1][i].value is None] == [3]
    assert "in task" in runs[1][3].traceback


def test_workers_share_the_cores_and_do_not_nest():
    def task(i):
        blas = {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}
        inner = {o.value for o in run_tasks(os.getpid, {0: (), 1: ()}, n_jobs=2)}
        return thread_count(8), blas, inner == {os.getpid()}

    before = threadpool_info(), warnings.showwarning
    for n_jobs, count, threads in [(2, 4, 1), (1, 4, 1), (2, 1, 2)]:
        assert all(o.value == (threads, {1}, True) for o in run(task, count, n_jobs=n_jobs).values())
    assert (threadpool_info(), warnings.showwarning) == before


def test_simultaneous_threads_keep_their_own_warnings():
    both = threading.Barrier(2, timeout=60)

    def task(i):
        both.wait()
        warnings.warn(f"from {i}", stacklevel=1)
        both.wait()

    with parallel_config(backend="threading"), pytest.warns(UserWarning, match="2 of 2"):
        outcomes = run(task, 2, n_jobs=2)
    assert [outcomes[i].warning_text for i in range(2)] == ["from 0", "from 1"]


def test_a_task_that_kills_its_process_loses_nothing_else():
    with pytest.warns(FitFailedWarning, match="1 of 6 fits failed, the first being 2: The worker process"):
        outcomes = run(lambda i: os._exit(1) if i == 2 else i, 6, n_jobs=2)
    assert [outcomes[i].value for i in range(6)] == [0, 1, None, 3, 4, 5]


def test_the_multiprocessing_backend_runs_tasks_in_other_processes():
    with parallel_config(backend="multiprocessing"):
        outcomes = run(lambda i: (i, os.getpid()), 3, n_jobs=2)
    assert [outcomes[i].value[0] for i in range(3)] == [0, 1, 2]
    assert os.getpid() not in {outcome.value[1] for outcome in outcomes.values()}


def test_one_bar_counts_all_tasks(capsys):
    run(abs, 5, n_jobs=1, progress=True, description="resamples")
    shown = capsys.readouterr().err
    assert "resamples" in shown and "5/5" in shown and shown.count("\n") == 1


def test_no_tasks_and_bad_settings():
    assert run(abs, 0) == {}
    with pytest.raises(ValueError, match="n_jobs"):
        run(abs, 1, n_jobs=0)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_results_arrive_early_and_ctrl_c_abandons_the_rest():
    script = """
import signal, time
from gapmcdm.engine.runtime.parallel import run_tasks
signal.signal(signal.SIGINT, signal.default_int_handler)
for outcome in run_tasks(time.sleep, {"slow": (3600,), "quick": (0,), "last": (3600,)}, n_jobs=2):
    print(outcome.key, flush=True)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert process.stdout.readline() == "quick\n"
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=120)  # the pipes close only when the workers are gone
        finally:
            process.kill()
    assert "KeyboardInterrupt" in errors and "cancelled" not in errors
