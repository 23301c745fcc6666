"""The interface that the models share, exercised through the quickest of them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from gapmcdm.data.names import DataWarning
from gapmcdm.estimators.cdm import CDM
from gapmcdm.estimators.classes import ClassBackend

Q = pd.DataFrame(np.tile([[1, 0], [0, 1], [1, 1]], (3, 1)), list("abcdefghi"), ["<b>x</b>", "$y$"])


class Exploring(CDM):
    def __init__(self, q=None, n_attributes=None):
        super().__init__(q)
        self.n_attributes = n_attributes


@pytest.fixture(scope="module")
def y():
    rng = np.random.default_rng(0)
    ready = rng.integers(2, size=(600, 2)) @ Q.to_numpy().T == Q.sum(axis=1).to_numpy()
    return pd.DataFrame(
        rng.random(ready.shape) < 0.15 + 0.7 * ready, [f"p{i}" for i in range(600)], Q.index, float
    )


@pytest.fixture(scope="module")
def model(y):
    return CDM(Q).fit(y)


@pytest.mark.parametrize(
    "method", ["transform", "posterior", "score_samples", "score", "predict_proba", "irf", "sample", "save"]
)
def test_use_before_fit(method, tmp_path):
    with pytest.raises(NotFittedError, match="Call fit"):
        getattr(CDM(Q), method)(tmp_path / "unused")


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (CDM(), "needs q"),
        (Exploring(), "or n_attributes"),
        (Exploring(Q, 2), "not both"),
        (Exploring(3), "Did you mean n_attributes"),
        (Exploring(n_attributes=0), "from 1 to 100"),
        (Exploring(n_attributes=10**9), "from 1 to 100"),
        (Exploring(n_attributes=True), "whole number"),
        (Exploring(n_attributes=10), "9 items cannot measure"),
        (CDM(Q, random_state=-1), "random_state"),
    ],
)
def test_bad_design(estimator, message, y):
    with pytest.raises(ValueError, match=message):
        estimator.fit(y)
    assert not [name for name in vars(estimator) if name.endswith("_")]


def test_exploratory_labels(y):
    model = Exploring(n_attributes=2).fit(y)
    assert model.exploratory_ and list(model.attributes_) == ["A1", "A2"] and model.items_.equals(y.columns)


def test_no_answers_at_all_is_an_error(y):
    with pytest.raises(ValueError, match="no answers"):
        CDM(Q).fit(y * np.nan)


def test_an_interrupted_refit_keeps_the_earlier_fit(y, monkeypatch):
    model = CDM(Q).fit(y)
    before = model.transform(y)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ClassBackend, "infer", interrupt)
        model.fit(y[:100])
    pd.testing.assert_frame_equal(model.set_params(rule="dino").transform(y), before, check_exact=True)


def test_scikit_learn_tools(model, y):
    search = GridSearchCV(CDM(Q), {"rule": ["dino", "dina"]}, cv=2).fit(y, sample_weight=np.ones(len(y)))
    assert search.best_params_ == {"rule": "dina"}
    assert not hasattr(clone(model), "weights_")
    assert make_pipeline(CDM(Q)).fit_transform(y).equals(model.transform(y))
    assert pickle.loads(pickle.dumps(model)).transform(y).equals(model.transform(y))


def test_labels_order_and_subsets(model, y):
    part = y.iloc[[5, 2, 2], [4, 0, 1]]
    scores = model.transform(part.rename(columns=str.upper))
    assert scores.index.equals(part.index) and scores.columns.equals(Q.columns)
    assert np.allclose(scores, model.transform(part.reindex(columns=y.columns).to_numpy()))
    assert model.predict_proba(part).columns.equals(y.columns)
    assert model.posterior(part)["mean"].equals(scores)
    assert model.score(y, sample_weight=np.arange(600) == 3) == pytest.approx(model.score_samples(y)["p3"])


@pytest.mark.parametrize("method", ["transform", "predict_proba", "score_samples"])
def test_a_person_without_answers_is_kept_and_named(model, y, method):
    gapped = y[:3].copy()
    gapped.loc["p1"] = np.nan
    with pytest.warns(DataWarning, match="p1") as caught:
        result = getattr(model, method)(gapped)
    assert caught[0].filename == __file__
    prior = {"transform": model.prevalence_, "predict_proba": y.mean(), "score_samples": 0}[method]
    assert np.allclose(result.loc["p1"], prior, atol=1e-3)


def test_a_large_monte_carlo_error_is_reported(model, y, monkeypatch):
    inference = model._backend.infer(y.to_numpy(np.int8), None, None)
    inference.error[4] = 0.4
    monkeypatch.setattr(ClassBackend, "infer", lambda *_: inference)
    with pytest.warns(ConvergenceWarning, match="1 of 600 people .'p4'"):
        assert model.score_samples(y, return_error=True)[1]["p4"] == 0.4
    with pytest.warns(ConvergenceWarning, match="Monte Carlo"):
        assert CDM(Q).fit(y, sample_weight=np.full(600, 2)).log_likelihood_error_ == pytest.approx(0.8)


def test_irf_reads_columns_by_name(model):
    u = pd.DataFrame([[0.9, 0.1]], ["someone"], Q.columns[::-1])
    assert np.allclose(model.irf(u).loc["someone"], model.irf([0.1, 0.9]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, y: m.irf([[0.5, 1.5]]), "between 0 and 1"),
        (lambda m, y: m.irf([[0.5, np.nan]]), "between 0 and 1"),
        (lambda m, y: m.irf(np.zeros((4, 3))), "one column per attribute"),
        (lambda m, y: m.irf(pd.DataFrame({"v": [0], "w": [0]})), "must be the attributes"),
        (lambda m, y: m.posterior(y, level=95), "level"),
        (lambda m, y: m.sample(0), "n must be"),
        (lambda m, y: m.sample(10**12), "n must be"),
        (lambda m, y: clone(m).fit(y, Q), "Give q to the constructor"),
    ],
)
def test_bad_arguments(model, y, call, message):
    with pytest.raises(ValueError, match=message):
        call(model, y)


def test_sampling(model):
    answers, mastery = model.sample(20_000, random_state=1, return_mastery=True)
    assert answers.equals(model.sample(20_000, random_state=1))
    assert not model.sample(50).equals(model.sample(50))
    assert ((answers - model.irf(mastery)).groupby(mastery["$y$"]).mean().abs() < 0.02).all(axis=None)


def test_the_summary_shows_warnings_and_escapes_names(y):
    with warnings.catch_warnings(action="ignore"):
        model = CDM(Q).fit(y.assign(a=1))
    shown = model._repr_mimebundle_()
    assert all("same answer" in form for form in shown.values())
    assert "<b>" in shown["text/plain"] and "<b>" not in shown["text/html"]
    assert list(CDM(Q)._repr_mimebundle_()) == ["text/plain"]
