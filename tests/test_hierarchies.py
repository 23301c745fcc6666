"""Classical models with prerequisites, against brute force and known truths."""

import json
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, logsumexp, softmax

import gapmcdm as gm
from gapmcdm import cli

NAMES = ["divide", "add", "subtract", "multiply"]
PAIRS = [("add", "subtract"), ("add", "multiply"), ("subtract", "divide"), ("multiply", "divide")]
ROWS = [*np.eye(4, dtype=int), [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 1]]
Q = pd.DataFrame(np.tile(ROWS, (3, 1)), [f"i{j}" for j in range(21)], NAMES)
EVERY = pd.DataFrame(product([0, 1], repeat=4), columns=NAMES)
CLASSES = EVERY[np.all([EVERY[first] >= EVERY[second] for first, second in PAIRS], axis=0)].to_numpy()
LABELS = ["".join(map(str, row)) for row in CLASSES]
SHARES = np.array([0.25, 0.15, 0.1, 0.1, 0.15, 0.25])


def chances(mastery, rule="gdina", q=Q):
    share = mastery @ q.T.to_numpy() / q.sum(axis=1).to_numpy()
    return 0.15 + 0.75 * {"dina": share == 1, "dino": share > 0, "additive": share, "gdina": share**2}[rule]


def simulate(n, rule="gdina", shares=SHARES, seed=0):
    rng = np.random.default_rng(seed)
    pi = chances(CLASSES[rng.choice(6, n, p=shares)], rule)
    return pd.DataFrame(rng.random(pi.shape) < pi, columns=Q.index, dtype=float).mask(
        rng.random(pi.shape) < 0.1
    )


@pytest.mark.parametrize("monotone", [False, True])
@pytest.mark.parametrize(("rule", "of_items"), [("dina", 42), ("dino", 42), ("additive", 54), ("gdina", 60)])
def test_recovers_the_permitted_classes(rule, of_items, monotone):
    y = simulate(6000, rule)
    model = gm.CDM(Q, rule=rule, hierarchy=PAIRS, monotone=monotone).fit(y)
    assert sorted(model.class_probabilities_.index) == LABELS and model.n_parameters_ == of_items + 5
    shares, pi = model.class_probabilities_[LABELS].to_numpy(), model.irf(CLASSES).to_numpy()
    assert np.abs(shares - SHARES).max() < 0.02 and np.abs(pi - chances(CLASSES, rule)).max() < 0.08
    answers = y[:50].to_numpy()[:, None]
    joint = shares * np.nanprod(answers * pi + (1 - answers) * (1 - pi), axis=2)
    assert np.allclose(model.transform(y[:50]), joint @ CLASSES / joint.sum(axis=1, keepdims=True))


def test_ecpe_agrees_with_a_general_optimiser(real_data):
    data = real_data("ecpe")
    model = gm.CDM(data.q, hierarchy="lexical > cohesive > morphosyntactic").fit(data.responses)
    assert (
        list(model.class_probabilities_.index) == ["000", "001", "011", "111"] and model.n_parameters_ == 68
    )
    y, held = (
        data.responses.to_numpy(),
        np.array([[0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 1, 1]]) @ data.q.T.to_numpy(),
    )
    cells = np.unique(held + 3 * np.arange(28), return_inverse=True)[1]

    def deviance(x):
        pi = expit(x[4:][cells])
        joint = y @ np.log(pi).T + (1 - y) @ np.log1p(-pi).T + log_softmax(x[:4])
        posterior = softmax(joint, axis=1)
        of_items = np.bincount(cells.ravel(), (posterior.T @ y - posterior.sum(axis=0)[:, None] * pi).ravel())
        gradient = np.append(posterior.sum(axis=0) - len(y) * softmax(x[:4]), of_items)
        return -2 * logsumexp(joint, axis=1).sum(), -2 * gradient

    start = np.zeros(69)
    start[4 + cells] = held
    best = minimize(deviance, start, jac=True, bounds=[(-8, 8)] * 69, tol=1e-13)
    assert model.deviance_ == pytest.approx(best.fun, abs=0.02)


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_monotone_holds_and_curves_depend_on_the_items_own_attributes():
    y = simulate(500).assign(i6=lambda y: 1 - y.i6)
    free, held = (gm.CDM(Q, hierarchy=PAIRS, monotone=monotone).fit(y) for monotone in (False, True))
    cubes = [model.irf(EVERY).to_numpy().reshape(2, 2, 2, 2, -1) for model in (free, held)]
    falls = [min(np.diff(cube, axis=k).min() for k in range(4)) for cube in cubes]
    assert falls[0] < -0.1 and falls[1] > -1e-7
    assert all(np.allclose(np.diff(cubes[0], axis=k)[..., Q[name] == 0], 0) for k, name in enumerate(NAMES))
    u = np.array([0.2, 0.5, 0.9, 0.7])
    assert np.allclose(free.irf(u), np.where(EVERY, u, 1 - u).prod(axis=1) @ free.irf(EVERY).to_numpy())


def test_groups_weights_and_saving(tmp_path):
    y, group = pd.concat([simulate(2000), simulate(2000, shares=SHARES[[1, 2, 3, 0, 5, 4]], seed=1)]), [0, 1]
    y, group, counts = y.reset_index(drop=True), np.repeat(group, 2000), np.arange(4000) % 3
    model = gm.CDM(Q, hierarchy=PAIRS).fit(y, group=group, sample_weight=pd.Series(counts, name="frequency"))
    assert (
        np.abs(
            model.group_class_probabilities_[LABELS].to_numpy() - [SHARES, SHARES[[1, 2, 3, 0, 5, 4]]]
        ).max()
        < 0.04
    )
    repeated = gm.CDM(Q, hierarchy=PAIRS).fit(y.to_numpy().repeat(counts, axis=0), group=group.repeat(counts))
    assert model.bic_ == pytest.approx(repeated.bic_, abs=0.05)
    draws = model.plausible_values(y, 1, group=group)[0]
    assert all((draws[first] >= draws[second]).all() for first, second in PAIRS)

    model.save(path := tmp_path / "model.json")
    loaded = gm.load(path)
    assert loaded.hierarchy == loaded.hierarchy_ == PAIRS and str(loaded.summary()) == str(model.summary())
    pd.testing.assert_frame_equal(loaded.transform(y, group=group), model.transform(y, group=group))
    document = json.loads(path.read_text())
    document["parameters"]["hierarchy"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="should have the shape"):
        gm.load(path)


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")
def test_a_chain_of_thirty_attributes_whose_items_list_their_prerequisites(tmp_path):
    rng, names = np.random.default_rng(0), [f"s{k}" for k in range(30)]
    q = pd.DataFrame(np.tril(np.ones((30, 30), dtype=int)).repeat(2, axis=0), columns=names)
    mastery = np.arange(30) < rng.integers(31, size=(1000, 1))
    y = 1 * (rng.random((1000, 60)) < chances(1 * mastery, "dina", q))
    model = gm.CDM(q, rule="dina", hierarchy=list(pairwise(names))).fit(y, group=np.arange(1000) % 2)
    placed = gm.classify(model, y)
    right = ((placed.probability >= 0.5) == mastery).to_numpy().mean()
    assert right > 0.98 and placed.accuracy.mean() == pytest.approx(right, abs=0.005)
    test, answers = gm.AdaptiveTest(model, cut=0.5), chances(np.arange(30)[None] < 11, "dina", q)[0] > 0.5
    while (item := test.next_item()) is not None:
        test.record(item, int(answers[item]))
    assert len(test.answers) < 15 and list(test.decisions().decision) == ["above"] * 11 + ["below"] * 19
    gm.write_report(model, y, tmp_path / "report.html", people=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "s28 before s29 (31 classes)" in page and "No item, pair of items or person" in page


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gapmcdm.command.commands.write_case", lambda *args: [])
    simulate(300).to_csv("y.csv", index=False)
    Q.to_csv("q.csv")
    flags = ["y.csv", "--q", "q.csv", "--model", "classical", "--hierarchy"]
    assert cli.main(["fit", *flags, ", ".join(map(" > ".join, PAIRS)), "--out", "out"]) == 0
    assert gm.load("out/model.json").hierarchy_ == PAIRS
    assert cli.main(["check", *flags, "add > divide > add"]) != 0
    assert "cycle: 'divide' before 'add' before 'divide'" in capsys.readouterr().err


@pytest.mark.parametrize(
    "given",
    [
        "add > subtract > divide; ADD -> multiply -> divide",
        [["add", "subtract", "divide"], ("add", "multiply", "divide"), ("add", "divide")],
        pd.DataFrame(PAIRS * 2),
    ],
)
def test_forms_of_a_hierarchy(given, tmp_path):
    gm.CDM(Q, hierarchy=given).fit(simulate(300)).save(tmp_path / "model.json")
    assert sorted(gm.load(tmp_path / "model.json").class_probabilities_.index) == LABELS


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([*PAIRS[:3], ("divide", "add")], "cycle: 'divide' before 'add' before 'subtract' before 'divide'"),
        ([("add", "add")], "cycle: 'add' before 'add'"),
        ([("add", "count")], "names 'count', but the attributes are 'divide'"),
        (("add", "divide"), "Give pairs"),
        ({"divide": "add"}, "Give pairs"),
        ([{"add", "divide"}], "Give pairs"),
        ("add, divide", "Give pairs"),
    ],
)
def test_bad_hierarchies(given, message):
    with pytest.raises(ValueError, match=message):
        gm.CDM(Q, hierarchy=given).fit(simulate(100))
