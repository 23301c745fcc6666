"""The learned prior: what it recovers, what keeps it, and what it makes of few simulated answers."""

import numpy as np
import pandas as pd
import pytest

import gapmcdm as gm
from gapmcdm.model.prior import starting_prior
from gapmcdm.simulation import cyclic_q, gapm_truth, graded_sample, paper_q

Q = paper_q(3)
SEVERAL = (Q.to_numpy() == 1) & (Q.to_numpy().sum(axis=1, keepdims=True) > 1)


def fit(equal, seed=0, **settings):
    rng = np.random.default_rng(seed)
    truth = gapm_truth(Q, 0.0, rng, equal=equal)
    y = truth.sample(1000, rng)[0]
    return gm.GaPMCDM(Q, random_state=0, **settings).fit(y), truth, y


@pytest.fixture(scope="module")
def uneven():
    return fit(equal=False)


def test_uneven_weights_are_kept_and_even_ones_are_found(uneven):
    model, truth, _ = uneven
    even = (Q.to_numpy() / Q.to_numpy().sum(axis=1, keepdims=True))[SEVERAL]
    found, true = model.weights_.to_numpy()[SEVERAL] - even, truth.weights[SEVERAL] - even
    assert found @ true / (true @ true) > 0.8
    assert np.std(fit(equal=True)[0].weights_.to_numpy()[SEVERAL] - even) < np.std(found) / 3


def test_a_long_test_keeps_its_scale_and_its_correlations():
    rng, q = np.random.default_rng(0), cyclic_q(150, 3)
    y, u = gapm_truth(q, 0.7, rng).sample(300, rng)
    model = gm.GaPMCDM(q, random_state=0).fit(y)
    assert model.transform(y).std().mean() == pytest.approx(0.285, abs=0.012)
    ranks = pd.DataFrame(u).corr("spearman").to_numpy()
    assert np.mean(model.correlation_.to_numpy() - 2 * np.sin(np.pi * ranks / 6)) == pytest.approx(
        0, abs=0.03
    )


def test_the_summary_and_the_saved_model_hold_what_was_learned(uneven, tmp_path):
    model, _, y = uneven
    assert {"Mean curve", "Variation of curves", "Evenness of weights", "Spread of correlations"} <= set(
        model.summary().facts
    )
    model.save(tmp_path / "model.json")
    loaded = gm.load(tmp_path / "model.json")
    assert loaded.summary().facts == model.summary().facts
    pd.testing.assert_frame_equal(gm.intervals(loaded, y).weights, gm.intervals(model, y).weights)


def test_a_model_without_a_learned_prior_gets_intervals_from_a_refit(uneven):
    model, _, y = uneven
    bare = gm.GaPMCDM(Q, random_state=0).fit(y)
    bare.prior_ = starting_prior(bare.parameters_.basis, 1.0, False, False, steps=bare.steps_)
    own, refitted = (gm.intervals(each, y).correlations for each in (model, bare))
    assert np.allclose(own, refitted, atol=0.02) and not own.equals(refitted)


def test_smoothing_multiplies_the_same_learned_prior(uneven):
    model, stronger = uneven[0], fit(equal=False, smoothing=10)[0]
    assert np.array_equal(stronger.prior_.curves.variances, model.prior_.curves.variances)
    assert stronger.prior_.strength == 10 and stronger.deviance_ > model.deviance_


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning", "ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("n", "settings"),
    [
        (2, {"q": Q}),
        (60, {"q": Q, "knots": 0}),
        (60, {"q": Q, "interactions": True, "basis": "ispline"}),
        (60, {"n_attributes": 1}),
        (60, {"n_attributes": 4, "n_starts": 2}),
    ],
)
def test_little_to_learn_from_gives_finite_results(n, settings):
    rng = np.random.default_rng(1)
    y = graded_sample(gapm_truth(Q, 0.3, rng), n, 3, rng)[0].astype(float)
    y["item01"], y["item02"], y["item10"] = 2.0, np.nan, y["item10"].clip(upper=2)
    model = gm.GaPMCDM(ordinal=True, max_iter=300, random_state=0, **settings).fit(y)
    limits = gm.intervals(model, y)
    assert model.prior_.learned and np.isfinite(model.prior_.log_density(model.parameters_))
    for table in limits.weights, limits.curves, limits.correlations:
        assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()


def test_information_criteria_need_the_data_of_the_fit(uneven):
    model, _, y = uneven
    with pytest.raises(ValueError, match="was fitted to 1,000 people"):
        gm.information_criteria({"a": model}, y[:100])
    with pytest.raises(ValueError, match="dict of fitted models"):
        gm.information_criteria(model, y)
