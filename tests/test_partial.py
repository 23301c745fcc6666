"""The partial-mastery estimators: settings, awkward data, repeatability and interruption."""

import _thread
import pickle
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

import gapmcdm as gm
from gapmcdm.data.names import DataWarning
from gapmcdm.estimators import solving
from gapmcdm.model.items import additive_model, with_ramp_weights
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample

TRUTH = gapm_truth(cyclic_q(10, 2), 0.4, np.random.default_rng(0))
Q, Y = TRUTH.q, TRUTH.sample(600, np.random.default_rng(1))[0]
RATINGS = graded_sample(TRUTH, 600, 4, np.random.default_rng(2))[0]


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"knots": "fine"}, "knots must be"),
        ({"knots": [0.5, 0.2]}, "rise strictly"),
        ({"knots": [np.nan]}, "rise strictly"),
        ({"knots": 101}, "0 to 100"),
        ({"smoothing": -1}, "smoothing must be"),
        ({"smoothing": np.nan}, "smoothing must be"),
        ({"smoothing": "lots"}, "smoothing must be"),
        ({"solver": "em"}, "solver must be"),
        ({"solver": "samd", "smoothing": 2}, "unpenalised"),
        ({"solver": "samd", "step_size": 0}, "positive"),
        ({"step_size": 0.3}, "belongs to"),
        ({"max_iter": 0}, "max_iter"),
        ({"basis": "cubic"}, "basis must be"),
        ({"basis": "ispline", "degree": 4}, "degree"),
        ({"interactions": "yes"}, "True or False"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"progress": "loud"}, "progress"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        gm.GaPMCDM(q=Q, **settings).fit(Y)


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_parametric_rules_are_checked():
    with pytest.raises(ValueError, match="rule must be"):
        gm.PMCDM(q=Q, rule="rum").fit(Y)
    with pytest.raises(ValueError, match="needs a Q-matrix"):
        gm.PMCDM(n_attributes=2, rule="dina").fit(Y)
    with pytest.raises(ValueError, match="product terms"):
        gm.PMCDM(q=np.ones((10, 20)), rule="gdina").fit(Y)


def test_a_model_that_cannot_be_held_is_refused():
    with pytest.raises(ValueError, match="weights, and the limit"):
        solving._check_room(additive_model(np.ones((2000, 30)), np.arange(1, 100) / 100), 10)
    with pytest.raises(ValueError, match="GB of memory"):
        solving._check_room(additive_model(Q.to_numpy(), np.array([0.5])), 10**12)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "settings", [{"q": Q}, {"n_attributes": 2}, {"q": Q, "solver": "samd", "max_iter": 300}]
)
def test_threads_do_not_change_the_result(settings):
    y = pd.concat([Y] * 2, ignore_index=True)
    one, four = (gm.GaPMCDM(**settings, random_state=3, n_jobs=n).fit(y) for n in (1, 4))
    assert one.weights_.equals(four.weights_) and one.posterior(Y).equals(four.posterior(Y))
    assert one.deviance_ != gm.GaPMCDM(**settings, random_state=4).fit(y).deviance_


def test_a_score_does_not_depend_on_the_other_rows():
    model = gm.GaPMCDM(q=Q, random_state=0).fit(Y)
    assert model.transform(Y.iloc[[77], ::-1]).equals(model.transform(Y).iloc[[77]])


@pytest.mark.parametrize("settings", [{"max_iter": 1}, {"max_iter": 60}, {"solver": "samd", "max_iter": 3}])
def test_a_short_run_is_reported(settings):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = gm.GaPMCDM(q=Q, random_state=0, **settings).fit(Y)
    assert not model.converged_ and model.n_iter_ == settings["max_iter"]


def test_ctrl_c_ends_an_endless_fit():
    gm.GaPMCDM(q=Q, solver="samd", max_iter=2000).fit(
        Y
    )  # so that the interrupt does not land in the compiler
    model = gm.GaPMCDM(q=Q, solver="samd", max_iter=10**9, n_jobs=2)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        model.fit(Y)
    assert not hasattr(model, "weights_")


def test_progress_shows_only_when_asked(capsys):
    gm.GaPMCDM(q=Q).fit(Y)
    assert capsys.readouterr().err == ""
    gm.GaPMCDM(q=Q, progress=True).fit(Y)
    assert "Fitting" in capsys.readouterr().err


@pytest.mark.parametrize("solver", [{}, {"solver": "samd", "max_iter": 3000}])
def test_rows_without_weight_or_answers_change_nothing(solver):
    extra = pd.concat([Y, 1 - Y[:50], Y[:5] * np.nan], ignore_index=True)
    weights = np.r_[np.ones(600), np.zeros(50), np.ones(5)]
    with pytest.warns(DataWarning, match="no answers"):
        padded = gm.GaPMCDM(q=Q, random_state=0, **solver).fit(extra, sample_weight=weights)
    assert padded.weights_.equals(gm.GaPMCDM(q=Q, random_state=0, **solver).fit(Y).weights_)


def test_weights_move_the_fit():
    weights = np.where(Y["item01"] == 1, 3.0, 1.0)
    model = gm.GaPMCDM(q=Q, random_state=0).fit(Y, sample_weight=weights)
    assert model.sample(20_000, 0)["item01"].mean() == pytest.approx(
        np.average(Y["item01"], weights=weights), abs=0.02
    )


@pytest.mark.parametrize("settings", [{}, {"smoothing": 0}, {"interactions": True, "knots": 0}])
@pytest.mark.parametrize("n_people", [1, 3, 200])
def test_degenerate_data_give_finite_results(settings, n_people):
    y = Y[:n_people].astype(float).assign(item01=1.0, item02=0.0, item03=np.nan, item04=lambda y: y["item06"])
    with (
        warnings.catch_warnings(action="ignore", category=UserWarning),
        warnings.catch_warnings(action="error", category=RuntimeWarning),
    ):
        for design in {"q": Q}, {"n_attributes": 2, "n_starts": 2}:
            model = gm.GaPMCDM(**design, **settings, max_iter=300, random_state=0).fit(y)
            assert np.isfinite(model.posterior(Y[:20])).all(axis=None) and np.isfinite(model.score(Y[:20]))


@given(st.integers(0, 10**6), st.integers(1, 3), st.lists(st.integers(1, 99), max_size=8, unique=True))
def test_every_item_is_a_monotone_probability(seed, degree, knots):
    rng = np.random.default_rng(seed)
    model = additive_model(Q.to_numpy(), np.sort(knots) / 100, degree)
    model = with_ramp_weights(model, rng.exponential(size=model.ramp_weights.shape) ** 4)
    low, high = np.sort(rng.random((2, 30, 2)), axis=0)
    assert (model.irf(high) >= model.irf(low) - 1e-12).all()
    np.testing.assert_allclose(model.irf(np.array([[0.0, 0], [1, 1]])).T, [[0, 1]] * 10, atol=1e-12)


def test_cross_validated_smoothing_and_grid_search():
    model = gm.GaPMCDM(q=Q, smoothing="cv", random_state=0).fit(Y)
    assert model.smoothing_ == model.smoothing_scores_.idxmax() and model.smoothing_scores_.nunique() == 5
    search = GridSearchCV(gm.GaPMCDM(q=Q, random_state=0), {"knots": [0, 9]}, cv=2).fit(Y)
    assert search.best_params_ == {"knots": 9}


@pytest.mark.parametrize(
    "model, y",
    [
        (gm.GaPMCDM(q=Q, ordinal=True, interactions=True, basis="ispline"), RATINGS),
        (gm.GaPMCDM(n_attributes=2, interactions=True, knots=np.array([0.2, 0.7])), Y),
        (gm.GaPMCDM(n_attributes=1, smoothing="cv"), Y),
        (gm.PMCDM(q=Q, rule="gdina"), Y),
    ],
)
def test_saved_and_pickled_models_score_alike(model, y, tmp_path):
    model.set_params(random_state=0).fit(y).save(tmp_path / "model.json")
    for copy in gm.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert copy.posterior(y[:30]).equals(model.posterior(y[:30]))
        assert str(copy.summary()) == str(model.summary())


def test_ordinal_on_binary_data_is_the_binary_model():
    binary, ordered = (gm.GaPMCDM(q=Q, ordinal=flag, random_state=0).fit(Y) for flag in (False, True))
    assert ordered.deviance_ == binary.deviance_ and ordered.predict_proba(Y).equals(binary.predict_proba(Y))


def test_mixed_and_unused_categories():
    y = RATINGS.assign(
        item01=Y["item01"], item02=RATINGS["item02"].replace(2, 3), item03=RATINGS["item03"].clip(upper=3)
    )
    with pytest.warns(DataWarning, match="middle categories of 'item02'"):
        model = gm.GaPMCDM(q=Q, ordinal=True, random_state=0).fit(y)
    assert model.categories_[:4].to_numpy().tolist() == [[0, 1], [1, 4], [1, 3], [1, 4]]
    predicted = model.predict_proba(y)
    np.testing.assert_allclose(predicted.T.groupby("item").sum(), 1, atol=1e-5)
    np.testing.assert_allclose(
        predicted["item04"].mean(), y["item04"].value_counts(normalize=True).sort_index(), atol=0.03
    )
    assert 0 < predicted["item02", 2].mean() < 0.03
    np.testing.assert_allclose(model.sample(20_000, 0).mean(), y.mean(), atol=0.08)
    with pytest.warns(DataWarning, match="nearest"):
        assert model.transform(y[:1].assign(item03=4)).equals(model.transform(y[:1].assign(item03=3)))
    with pytest.raises(ValueError, match="knows responses from 0 to 4"):
        model.transform(y[:1].assign(item03=9))


def test_a_declared_scale_gives_unseen_categories_a_small_chance():
    words = pd.CategoricalDtype([*"abcdefg"], ordered=True)
    y = RATINGS.map("abcdefg".__getitem__).astype(words)
    model = gm.GaPMCDM(q=Q, ordinal=True, random_state=0).fit(y)
    assert (model.categories_ == [0, 6]).all(axis=None)
    chances = np.exp(model.score_samples(pd.DataFrame({y.columns[0]: range(7)})))
    assert chances.sum() == pytest.approx(1, abs=0.01) and 0 < chances[0] < 0.03 and 0 < chances[6] < 0.03


def test_a_rare_category_costs_no_split():
    y = RATINGS.copy()
    y.iloc[0, 0] = y.max(axis=None) + 1
    split = (np.arange(50, len(y)), np.arange(50))
    result = gm.compare({"a": gm.GaPMCDM(q=Q, ordinal=True)}, y, cv=[split, split[::-1]], n_jobs=1)
    assert np.isfinite(result.scores_.log_likelihood).all()


def test_an_exploratory_attribute_without_items_of_its_own_is_named():
    rng = np.random.default_rng(0)
    y = gapm_truth(pd.DataFrame(np.repeat(np.eye(2, dtype=int), 5, axis=0)), 0.0, rng).sample(800, rng)[0]
    assert not gm.GaPMCDM(n_attributes=2, random_state=0).fit(y).warnings_
    with warnings.catch_warnings(action="ignore"):
        spare = gm.GaPMCDM(n_attributes=4, random_state=0).fit(y)
    assert any("Fewer than two items give over 70%" in text for text in spare.warnings_)
