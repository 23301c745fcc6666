"""Classical models against published deviances, brute force and bad settings."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from gapmcdm.engine.classical.classes import Patterns, class_profiles
from gapmcdm.engine.classical.em import _isotonic
from gapmcdm.estimators.cdm import CDM

RULES = ["dina", "dino", "additive", "gdina"]
Q = np.tile([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1], [1, 1, 1]], (3, 1))
CORNERS = np.array(list(product([0, 1], repeat=3)))


def true_chances(mastery, rule):
    share = mastery @ Q.T / Q.sum(axis=1)
    ready = {"dina": share == 1, "dino": share > 0, "additive": share, "gdina": share**2}[rule]
    return 0.15 + 0.75 * ready


def simulate(rule, n, missing=0.15):
    rng = np.random.default_rng(0)
    chances = true_chances(rng.normal(size=(n, 1)) + rng.normal(size=(n, 3)) > 0, rule)
    return np.where(rng.random(chances.shape) < missing, np.nan, rng.random(chances.shape) < chances)


@pytest.mark.parametrize(
    ("rule", "monotone", "published", "n_parameters"),
    [
        ("dina", False, 85_683.23, 63),
        ("additive", False, 85_491.10, 72),
        ("gdina", False, 85_477.19, 81),
        ("gdina", True, 85_479.54, 81),
    ],
)
def test_ecpe_deviances(real_data, rule, monotone, published, n_parameters):
    data = real_data("ecpe")
    model = CDM(data.q, rule=rule, monotone=monotone).fit(data.responses)
    assert model.converged_ and published - 0.4 < model.deviance_ < published + 0.1
    assert model.aic_ == pytest.approx(model.deviance_ + 2 * n_parameters)
    assert model.bic_ == pytest.approx(model.deviance_ + np.log(2922) * n_parameters)


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_fractions_converge_with_eight_attributes(real_data):
    data = real_data("fractions")
    fits = {rule: CDM(data.q, rule=rule).fit(data.responses) for rule in RULES}
    assert all(model.converged_ for model in fits.values())
    assert min(fits, key=lambda rule: fits[rule].deviance_) == "gdina"


@pytest.mark.parametrize("rule", RULES)
def test_recovers_the_truth_and_climbs(rule):
    model = CDM(Q, rule=rule).fit(simulate(rule, 10_000))
    assert np.abs(model.irf(CORNERS).to_numpy() - true_chances(CORNERS, rule)).max() < 0.06
    assert np.allclose(model.prevalence_, 0.5, atol=0.03)
    assert np.allclose(model.correlation_.iloc[0, 1:], 1 / 3, atol=0.05)  # (2 / pi) arcsin(1 / 2)
    assert np.allclose(model.weights_, Q / Q.sum(axis=1, keepdims=True), atol=0.06)
    assert model.trace_["log_likelihood"].diff().min() > -1e-6
    assert model.trace_["log_likelihood"].iloc[-1] == pytest.approx(model.log_likelihood_)


@pytest.mark.parametrize("rule", RULES)
def test_scores_agree_with_enumeration(rule):
    y = simulate(rule, 300)
    model = CDM(Q, rule=rule).fit(y)
    shares = model.class_probabilities_[["".join(map(str, corner)) for corner in CORNERS]].to_numpy()
    chances = model.irf(CORNERS).to_numpy()
    joint = shares * np.nanprod(y[:, None] * chances + (1 - y[:, None]) * (1 - chances), axis=2)
    posterior = joint / joint.sum(axis=1, keepdims=True)
    assert np.allclose(model.score_samples(y), np.log(joint.sum(axis=1)))
    assert np.allclose(model.transform(y), posterior @ CORNERS)
    assert np.allclose(model.predict_proba(y), posterior @ chances)
    u = np.array([0.2, 0.5, 0.9])
    assert np.allclose(model.irf(u), np.where(CORNERS, u, 1 - u).prod(axis=1) @ chances)


@pytest.mark.parametrize("rule", RULES)
def test_weights_are_repeated_rows(rule):
    y, counts = simulate(rule, 300), np.arange(300) % 3
    weighted = CDM(Q, rule=rule, tol=1e-12).fit(y, sample_weight=counts)
    repeated = CDM(Q, rule=rule, tol=1e-12).fit(y.repeat(counts, axis=0))
    assert weighted.bic_ == pytest.approx(repeated.bic_, abs=1e-3)


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
@pytest.mark.parametrize("rule", RULES)
def test_monotone_holds_against_a_reversed_item(rule):
    y = simulate(rule, 500)
    y[:, 5] = 1 - y[:, 5]
    free, held = (CDM(Q, rule=rule, monotone=monotone).fit(y) for monotone in (False, True))
    cubes = [model.irf(CORNERS).to_numpy().reshape(2, 2, 2, -1) for model in (free, held)]
    falls = [min(np.diff(cube, axis=k).min() for k in range(3)) for cube in cubes]
    assert falls[0] < -0.1 and falls[1] > -1e-7
    assert held.converged_ and held.deviance_ > free.deviance_


def test_isotonic_regression_maximises_the_binomial_likelihood():
    rng = np.random.default_rng(0)
    observed, counts = rng.uniform(0.1, 0.9, 8), rng.uniform(0.01, 1, 8)
    lesser, greater, _ = gains = Patterns.of(class_profiles(3)).gains()
    best = minimize(
        lambda p: -counts @ (observed * np.log(p) + (1 - observed) * np.log1p(-p)),
        np.full(8, 0.5),
        bounds=[(0.01, 0.99)] * 8,
        constraints={"type": "ineq", "fun": lambda p: p[greater] - p[lesser]},
        tol=1e-13,
    )
    assert np.allclose(_isotonic(observed, counts, gains), best.x, atol=1e-5)


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
@pytest.mark.parametrize("monotone", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_degenerate_data_give_finite_results(rule, monotone):
    y = simulate(rule, 40)
    y[:, 0], y[:, 3], y[:, 5], y[7] = 1, np.nan, 0, np.nan
    for rows in (y, y[:1]):
        model = CDM(Q, rule=rule, monotone=monotone).fit(rows)
        assert np.isfinite(model.score_samples(1 - y)).all()
        assert np.isfinite(model.correlation_).all(axis=None) and np.allclose(model.weights_.sum(axis=1), 1)


def test_a_long_test_of_one_attribute_does_not_underflow():
    rng = np.random.default_rng(0)
    mastery = rng.integers(2, size=(100, 1))
    y = rng.random((100, 2000)) < 0.3 + 0.4 * mastery
    assert np.allclose(CDM(np.ones((2000, 1))).fit(y).transform(y), mastery)


def test_threads_do_not_change_the_result():
    y = simulate("dina", 40_000)
    one, two = (CDM(Q, rule="dina", n_jobs=n_jobs).fit(y) for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one.transform(y), two.transform(y), check_exact=True)


def test_more_starts_are_repeatable_and_never_worse():
    y = simulate("gdina", 60)
    first, again = (CDM(Q, n_starts=8, random_state=1).fit(y).deviance_ for _ in range(2))
    assert first == again < CDM(Q).fit(y).deviance_ + 1e-6


def test_stopping_early_is_reported():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = CDM(Q, max_iter=6).fit(simulate("dina", 200))
    assert not model.converged_ and model.n_iter_ <= 6 and "Raise max_iter" in model.warnings_[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "rum"}, "rule must be one of"),
        ({"tol": 0}, "tol must be"),
        ({"max_iter": 2.5}, "max_iter must be"),
        ({"n_starts": 0}, "n_starts must be"),
        ({"monotone": "yes"}, "monotone must be"),
        ({"q": np.ones((18, 9)), "monotone": True}, "at most 8 attributes per item"),
        ({"q": np.ones((18, 30))}, "too many to enumerate"),
    ],
)
@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        CDM(**{"q": Q} | settings).fit(simulate("dina", 50))
