"""Studies and comparisons on a Dask cluster of worker processes on loopback, one of which is lost."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from pandas.testing import assert_frame_equal
from sklearn.exceptions import FitFailedWarning

from gapmcdm.checks.comparison import compare
from gapmcdm.checks.uncertainty import intervals
from gapmcdm.engine.runtime.parallel import run_tasks
from gapmcdm.estimators.cdm import CDM
from gapmcdm.estimators.gapm import GaPMCDM
from gapmcdm.estimators.streaming import write_scores
from gapmcdm.simulation import cyclic_q, gapm_truth
from gapmcdm.studies.runner import design, read_study, run_study

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    # By default the cluster retires a worker that happens to be restarting 15 seconds after an earlier loss.
    settings = {"distributed.scheduler.allowed-failures": 1, "distributed.deploy.lost-worker-timeout": "1h"}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def lose_a_worker(client):
    """A function that ends one chosen worker process when it calls. The test fails if none was lost."""
    client.wait_for_workers(2)
    before, tester = set(client.run(os.getpid).values()), os.getpid()
    victim = min(before)

    def lose():
        if os.getpid() == victim != tester:
            os._exit(1)

    yield lose
    client.wait_for_workers(2)
    assert before - set(client.run(os.getpid).values()) == {victim}


def test_a_study_that_loses_a_worker_equals_the_local_one(lose_a_worker, tmp_path):
    def experiment(seed, n, population):
        lose_a_worker()
        return {"mean": np.random.default_rng(seed).choice(population, n).mean()}

    arguments = experiment, design(n=[10, 20]), 6
    settings = {"population": np.arange(20_000.0)}  # large enough that joblib would park it on one worker
    with parallel_config(backend="dask"):
        remote = run_study(*arguments, tmp_path, settings=settings)
    assert_frame_equal(remote, run_study(*arguments, settings=settings, n_jobs=1), check_exact=True)
    assert_frame_equal(read_study(tmp_path), remote, check_exact=True)


def test_a_comparison_that_loses_a_worker_equals_the_local_one(lose_a_worker):
    class Doomed(CDM):
        def fit(self, y):
            lose_a_worker()
            return super().fit(y)

    q, rng = cyclic_q(12, 2), np.random.default_rng(0)
    y, _ = gapm_truth(q, 0.3, rng).sample(500, rng)
    models = {rule: Doomed(q, rule=rule, n_starts=2) for rule in ("dina", "gdina")}
    with parallel_config(backend="dask"):
        remote = compare(models, y, n_splits=4)
    assert_frame_equal(remote.scores_, compare(models, y, n_splits=4, n_jobs=1).scores_, check_exact=True)


def test_the_bootstrap_equals_the_local_one(client):
    q, rng = cyclic_q(8, 2), np.random.default_rng(0)
    y, _ = gapm_truth(q, 0.3, rng).sample(300, rng)
    arguments, settings = (GaPMCDM(q, random_state=0).fit(y), y), {"method": "bootstrap", "n_resamples": 4}
    with parallel_config(backend="dask"):
        remote = intervals(*arguments, **settings)
    assert_frame_equal(remote.curves, intervals(*arguments, **settings, n_jobs=1).curves, check_exact=True)


def test_a_task_that_kills_every_worker_it_meets_is_reported(client):
    tester = os.getpid()

    def task(i):
        return os._exit(1) if i == 1 and os.getpid() != tester else i

    client.wait_for_workers(2)
    with parallel_config(backend="dask"), pytest.warns(FitFailedWarning, match="1 of 4 fits failed"):
        values = {o.key: o.value for o in run_tasks(task, {i: (i,) for i in range(4)})}
    assert values == {0: 0, 1: None, 2: 2, 3: 3}


@pytest.fixture
def empty_cluster():
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        parallel_config(backend="dask", client=client, wait_for_workers_timeout=0.1),
    ):
        yield cluster


def test_a_cluster_without_workers_is_named(empty_cluster):
    with pytest.raises(TimeoutError, match="no workers.*wait_for_workers_timeout"):
        list(run_tasks(abs, {"a": (-1,)}))


def test_workers_that_were_requested_are_awaited_aloud(empty_cluster, monkeypatch):
    heard = []

    def start_a_worker(message, *_):
        heard.append(str(message))
        empty_cluster.scale(1)

    monkeypatch.setattr(type(empty_cluster), "plan", {"a queued job"})
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("always", "The Dask cluster has had no workers")
        warnings.showwarning = start_a_worker
        assert [outcome.value for outcome in run_tasks(abs, {"a": (-1,)})] == [1]
    assert len(heard) == 1


def test_partitions_are_fitted_and_scored_as_in_memory_though_a_worker_is_lost(lose_a_worker, tmp_path):
    rng = np.random.default_rng(0)
    truth = gapm_truth(cyclic_q(8, 2), 0.5, rng)
    y = truth.sample(1200, rng)[0].sort_values("item01", ignore_index=True)
    local = GaPMCDM(truth.q, random_state=0).fit(y)

    def read(part):
        lose_a_worker()
        return part

    frame = (
        pytest.importorskip("dask.dataframe").from_pandas(y, npartitions=8).map_partitions(read, meta=y[:0])
    )
    assert_frame_equal(GaPMCDM(truth.q, random_state=0).fit(frame).weights_, local.weights_, check_exact=True)
    assert_frame_equal(
        local.transform(frame).compute(), local.transform(y), check_exact=True, check_index_type=False
    )


@pytest.mark.parametrize("kind", ["frame", "folder"])
def test_written_scores_equal_the_local_ones_though_a_worker_is_lost(lose_a_worker, tmp_path, kind):
    rng = np.random.default_rng(0)
    truth = gapm_truth(cyclic_q(8, 2), 0.5, rng)
    y = truth.sample(1200, rng)[0]

    class Fragile(GaPMCDM):
        def transform(self, y):
            lose_a_worker()
            return super().transform(y)

    model = Fragile(truth.q, random_state=0).fit(y)
    source = pytest.importorskip("dask.dataframe").from_pandas(y, npartitions=8)
    if kind == "folder":
        source.to_parquet(source := tmp_path / "responses")
    with parallel_config(backend="dask"):
        assert write_scores(model, source, tmp_path / "scores") == 1200
    written = pd.read_parquet(tmp_path / "scores")
    assert np.array_equal(written, model.transform(y)) and written.index.tolist() == y.index.tolist()
