"""Options, counts, measurements and times, as users have them. All data are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

import gapmcdm as gm
from gapmcdm import cli
from gapmcdm.model.items import by_quadrature
from gapmcdm.model.measured import Measured

N, CHOICES = 500, [f"q{j}" for j in range(8)]
KEY = dict.fromkeys(CHOICES, "B")
TYPES = {"ideas": "count", "mark": "continuous", "seconds": "time", "rating": "ordinal"}
Q = pd.DataFrame({"skill": 1}, [*CHOICES, *TYPES, "true"])


def simulate(seed, shift=0.0):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal(N) + shift

    def noisy():
        return z + rng.standard_normal(N)

    y = {}
    for item in CHOICES:
        wrong = np.array([*"DAC"])[np.digitize(noisy(), [-1, 0])]
        y[item] = np.where(rng.random(N) < expit(1.5 * z), "B", wrong)
    y |= {"ideas": rng.poisson(np.exp(1 + 0.5 * z)), "mark": (6 + 2.5 * noisy()).clip(0, 10).round(1)}
    y |= {"seconds": np.exp(3 - 0.4 * noisy()), "rating": 1 + np.digitize(noisy(), [-1, 0, 1])}
    return pd.DataFrame(y | {"true": 1 * (noisy() > 0)}, pd.Index([f"p{i}" for i in range(N)], name="id")), z


Y, Z = simulate(0)


def make(**settings):
    return gm.GaPMCDM(Q, **{"key": KEY, "item_types": TYPES, "random_state": 0} | settings)


@pytest.fixture(scope="module")
def model():
    return make().fit(Y)


def test_all_types_mix_in_one_test(model):
    assert model.item_types_.tolist() == ["options"] * 8 + [*TYPES.values(), "binary"] and not model.warnings_
    new, z = simulate(1)
    found = model.posterior(new).droplevel(1, axis=1)
    assert 0.92 < np.mean((found.lower < ndtr(z)) & (ndtr(z) < found.upper)) < 0.98
    assert model.log_likelihood_ == pytest.approx(model.score_samples(Y).sum(), abs=1)
    low, high = model.irf([[0.1], [0.9]]).to_numpy()
    assert ((high > low) == (model.items_ != "seconds")).all()


@pytest.mark.parametrize(
    "item, values, width",
    [
        ("q0", [*"ABCD"], 1),
        ("ideas", np.arange(300), 1),
        ("mark", np.arange(-300, 400) / 10, 0.1),
        ("seconds", np.arange(-50, 900, 0.05), 0.05),
    ],
)
def test_the_likelihood_of_one_answer_is_a_distribution(model, item, values, width):
    """Given a person's other answers, the probabilities or the densities of this one add up to one."""
    others = Y.iloc[[3]][["q1", "rating", "true"]]
    values = [value for value in values if item != "seconds" or value >= 0]
    tried = others.loc[["p3"] * len(values)].assign(**{item: values}).reset_index(drop=True)
    chances = np.exp(model.score_samples(tried) - model.score_samples(others).item()) * width
    assert chances.sum() == pytest.approx(1, abs=0.01)
    if item == "q0":
        np.testing.assert_allclose(chances, model.predict_proba(others).q0.iloc[0], atol=0.005)
    else:
        mean = model.predict_pairs(others, ["p3"], [item]).item()
        assert chances @ values == pytest.approx(mean, rel=0.02)


def test_predictions_agree_with_quadrature(model):
    steps = model.steps_
    exact = by_quadrature(model.parameters_, steps.expand(model.encode(Y[:20]).codes), 801)
    expected = exact.posterior @ model.category_probabilities(ndtr(exact.z)).to_numpy()
    found = model.predict_proba(Y[:20])
    assert found.columns.names == ["item", "option"] and list(found.q0) == [*"ABCD"]
    np.testing.assert_allclose(found, expected, atol=0.01)
    np.testing.assert_allclose(found.T.groupby("item").sum(), 1, atol=1e-4)


def test_simulated_answers_look_like_the_real_ones(model):
    drawn = model.sample(20_000, 0)
    assert (drawn.mark == 10).mean() == pytest.approx((Y.mark == 10).mean(), abs=0.02)
    assert drawn.mark.between(0, 10).all() and drawn.ideas.dtype.kind == "i" and drawn.seconds.min() > 0
    assert (drawn.q0.value_counts(normalize=True) - Y.q0.value_counts(normalize=True)).abs().max() < 0.03
    numbers = ["ideas", "mark", "seconds"]
    np.testing.assert_allclose(drawn[numbers].corr("spearman"), Y[numbers].corr("spearman"), atol=0.08)


def test_scores_from_right_and_wrong_alone(model, tmp_path):
    plain, same = model.right_or_wrong(), Y.replace({"A": "D", "C": "D"})
    pd.testing.assert_frame_equal(plain.transform(Y), plain.transform(same))
    pd.testing.assert_frame_equal(plain.irf([[0.3], [0.8]]), model.irf([[0.3], [0.8]]))
    assert (model.transform(Y) - model.transform(same)).mean().item() > 0.02
    assert model.posterior(Y)["sd"].mean().item() < plain.posterior(Y)["sd"].mean().item()
    plain.save(tmp_path / "plain.json")
    pd.testing.assert_frame_equal(gm.load(tmp_path / "plain.json").transform(Y), plain.transform(Y))
    for scored in (Y[CHOICES] == "B") * 1, gm.read_responses(Y[CHOICES], key=KEY):
        with pytest.warns(UserWarning, match="scored right or wrong"):
            np.testing.assert_allclose(model.transform(scored), plain.transform(Y[CHOICES]), atol=0.005)


def test_rare_and_new_options_count_as_wrong():
    y = Y[CHOICES].astype(pd.CategoricalDtype([*"ABCDEF"]))
    y.iloc[Z.argsort()[-2:], 0] = "E"  # the two ablest people
    model = gm.GaPMCDM(Q.loc[CHOICES], key=KEY, random_state=0).fit(y)
    assert list(model.predict_proba(y[:1]).q0) == [*"ABCDEF"]
    wrong = model.right_or_wrong().transform({"q0": "A"}).to_numpy().item()
    np.testing.assert_allclose(model.transform({"q0": [*"EF"]}), wrong, atol=0.003)
    with pytest.warns(gm.DataWarning, match="no option in the fit"):
        assert np.isfinite(model.score_samples({"q0": ["b", "Z"]})).all()


def test_order_spelling_and_units_do_not_matter(model):
    other = Y.iloc[::-1, ::-1].replace({"A": " a", "B": "b"}).astype({"ideas": str})
    other["seconds"] = pd.to_timedelta(other.seconds, "s")
    np.testing.assert_allclose(model.score_samples(other)[::-1], model.score_samples(Y), atol=1e-4)
    minutes = make().fit(Y.assign(seconds=Y.seconds / 60, mark=Y.mark * 10))
    assert minutes.log_likelihood_ - model.log_likelihood_ == pytest.approx(N * np.log(6), abs=3)


def test_values_beyond_those_seen_count_as_extreme(model):
    new = pd.DataFrame({"ideas": [Y.ideas.max(), 10**9], "seconds": [Y.seconds.min(), 0]})
    scores, logs = model.transform(new).skill, model.score_samples(new)
    assert scores[0] == scores[1] > 0.9 and -np.inf < logs[1] < logs[0]


AWKWARD = {
    "constant": lambda rng: np.full(50, 3.7),
    "one answer": lambda rng: np.array([2.0]),
    "two values": lambda rng: rng.choice([0.0, 100.0], 80),
    "mostly zero": lambda rng: np.where(rng.random(400) < 0.97, 0, rng.exponential(size=400)),
    "zero-inflated": lambda rng: np.where(rng.random(400) < 0.4, 0, rng.lognormal(5, 1, 400)),
    "heaped": lambda rng: np.where(rng.random(900) < 0.5, 1, 10) * rng.integers(1, 10, 900) * 1.0,
    "heavy tails": lambda rng: rng.standard_cauchy(2000),
    "far from zero": lambda rng: 1e9 + rng.standard_normal(300),
    "tiny": lambda rng: 1e-12 * rng.random(300),
    "single precision": lambda rng: rng.normal(5, 1, 300).round(1).astype(np.float32).astype(float),
    "at both bounds": lambda rng: rng.normal(0.5, 0.6, 500).clip(0, 1),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_answers_get_a_distribution(name):
    rng = np.random.default_rng(0)
    y = pd.Series(AWKWARD[name](rng))
    item = Measured.learn("continuous", y, np.ones(len(y)), False, 12)
    codes, logs = item.read(y)
    drawn = item.draw(np.tile(codes, 1 + 4000 // len(y)), rng)
    assert np.isfinite(logs).all() and (np.diff(codes[y.argsort()]) >= 0).all()
    assert len(set(item.answers[0])) == len(item.values) and (np.diff(item.values) >= 0).all()
    assert np.mean(item.read(pd.Series(drawn))[0] == np.resize(codes, len(drawn))) > 0.99
    assert abs(np.mean(drawn <= y.median() + 1e-6 * y.std(ddof=0)) - np.mean(y <= y.median())) < 0.05


def test_linking_keeps_the_anchors_types_and_learns_new_ones(model):
    new = simulate(2, 0.5)[0].rename(columns={"q0": "r0", "ideas": "words"})
    linked = gm.GaPMCDM(anchor=model, key={"r0": "B"}, item_types={"words": "count"}, random_state=0).fit(new)
    assert linked.item_types_[new.columns].tolist() == model.item_types_.tolist()
    assert (
        linked.group_means_.skill.item() == pytest.approx(0.5, abs=0.15) and not linked.drift_.flagged.any()
    )


def test_an_adaptive_test_takes_answers_as_given(model):
    test = gm.AdaptiveTest(model)
    for item in "q0", "seconds", "ideas", "rating":
        test.record(item, Y[item].iloc[0])
    test.record("mark", None)
    test = gm.AdaptiveTest.from_json(model, test.to_json())
    assert test.answers[:4].tolist() == Y.iloc[0][test.answers.index[:4]].tolist()
    assert test.posterior()["mean"].item() == pytest.approx(
        model.transform(test.answers).skill.item(), abs=0.005
    )
    with pytest.raises(ValueError, match="not an option"):
        test.record("q1", "Z")


def test_a_folder_is_fitted_as_the_table_is(model, tmp_path):
    for number, rows in enumerate(np.array_split(np.arange(N), 3)):
        Y.iloc[rows].to_parquet(tmp_path / f"part.{number}.parquet")
    assert make().fit(tmp_path).log_likelihood_ == pytest.approx(model.log_likelihood_)


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Y.assign(ideas=Y.ideas.mask(Y.index == "p0", -9)).to_csv("y.csv")
    Q.to_csv("q.csv")
    pd.Series(KEY | {"q3": "A"}, name="key").rename_axis("item").to_csv("key.csv")
    types = "q*=options," + ",".join(f"{item}={name}" for item, name in TYPES.items())
    flags = ["y.csv", "--q", "q.csv", "--key", "key.csv", "--missing=-9", "--item-types", types]
    assert cli.main(["check", *flags]) == 0 and "options kept" in capsys.readouterr().out
    assert cli.main(["fit", *flags, "--out", "out"]) == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "looks wrong" in page and "Very fast answers" in page and "Left out" not in page
    model, y = gm.load("out/model.json"), Y.assign(ideas=Y.ideas.mask(Y.index == "p0"))
    assert model.item_types_.tolist() == ["options"] * 8 + [*TYPES.values(), "binary"]
    for name, own, more in ("all", model, []), ("plain", model.right_or_wrong(), ["--right-or-wrong"]):
        assert cli.main(["score", "out/model.json", "y.csv", "--out", f"{name}.csv", *more]) == 0
        np.testing.assert_allclose(pd.read_csv(f"{name}.csv").skill, own.transform(y).skill, atol=1e-4)
    assert (
        cli.main(["fit", *flags[:-1], "ideas=count", "--items", "ideas", "--model", "pm", "--out", "pm"]) != 0
    )


def test_a_reversed_count_falls_with_mastery():
    y = gm.read_responses(
        Y[["rating"]].assign(errors=30 - Y.ideas, line=Y.mark), item_types="continuous", reverse="errors"
    )
    model = gm.GaPMCDM(np.ones((3, 1)), random_state=0).fit(y)
    assert model.irf([[0.1], [0.9]]).errors.diff().iloc[1] < -1 and not model.warnings_


def test_distractors_of_a_model_of_scores_and_of_a_survey():
    key, y = KEY | {"q2": "C"}, Y[CHOICES]
    with pytest.warns(gm.DataWarning, match="negatively"):
        model = gm.PMCDM(Q.loc[CHOICES], random_state=0).fit(gm.read_responses(y, key=key | {"q2": "D"}))
    found = gm.distractors(model, y)
    assert found.items.query("flagged").suggested_key.to_dict() == {"q2": "B"}
    twice = gm.distractors(model, pd.concat([y, y], ignore_index=True), cluster=np.arange(2 * N) % N)
    np.testing.assert_allclose(twice.options.z, found.options.z, rtol=0.1, atol=0.1)
    with pytest.raises(ValueError, match="scored already"):
        gm.distractors(model, gm.read_responses(y, key=key | {"q2": "D"}))


@pytest.mark.parametrize(
    "settings, change, message",
    [
        ({"item_types": TYPES | {"mark": "normal"}}, {}, "takes 'binary'"),
        ({"item_types": ["count"]}, {}, "mapping from items"),
        ({"item_types": TYPES | {"q0": "count"}}, {}, "have a key"),
        ({"item_types": TYPES | {"rating": "binary"}}, {}, "item_types"),
        ({"item_types": {"ideas": "count"}}, {}, "item_types"),
        ({"key": dict.fromkeys(CHOICES, 2)}, {}, "same form"),
        ({"backend": "bank"}, {}, "Only a table"),
        ({}, {"ideas": 1.5}, "whole number"),
        ({}, {"seconds": -1}, "negative"),
        ({}, {"mark": np.inf}, "finite"),
        ({}, {"mark": "high"}, "takes numbers"),
        ({}, {"mark": np.nan}, "Nobody answered"),
        ({}, dict.fromkeys(CHOICES, Y.true), "scored already"),
    ],
)
def test_bad_input_is_named(settings, change, message):
    with pytest.raises(ValueError, match=message):
        make(**settings).fit(Y.assign(**change))


def test_a_code_for_no_answer_is_named():
    with pytest.warns(gm.DataWarning, match="999 to 'ideas'"):
        make().fit(Y.assign(ideas=Y.ideas.mask(Z > 1.8, 999))[:150])


@pytest.mark.parametrize(
    "old, new", [('"cuts"', '"cut"'), ('"time"', '"count"'), ('"codes"', '"counts"'), ('"scores"', '"piles"')]
)
def test_a_damaged_file_is_named(model, tmp_path, old, new):
    model.save(path := tmp_path / "model.json")
    document = json.loads(path.read_text())
    document["parameters"] = json.loads(json.dumps(document["parameters"]).replace(old, new))
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged"):
        gm.load(path)
