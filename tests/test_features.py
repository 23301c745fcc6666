"""Every kind of model meets every feature. All data are simulated.

A cell either agrees with the known truth, or refuses with a message that names a remedy. Which of the two it
does is recorded in nbs/results/features.csv, which the reference shows. After adding a kind or a feature, run
`python tests/test_features.py` to write that table again, or name kinds after it to write only theirs.
"""

import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr
from test_protocol import PowerModel

import gapmcdm as gm
from gapmcdm import cli

TABLE = Path(__file__).resolve().parent.parent / "nbs" / "results" / "features.csv"
REMEDY = re.compile(r"(^|[.:] |or )(Use|Give|Fit|Leave|Cut|Keep|Judge|Score|Try|Choose|Split|Say)\b", re.I)
N, GAP, SLOPE = 1200, 0.8, 0.3
ITEMS = pd.Index([f"i{j:02}" for j in range(16)], name="item")
Q = pd.DataFrame(np.repeat(np.eye(2, dtype=int), 8, axis=0), ITEMS, ["A1", "A2"])
PLACES = np.tile(np.linspace(-1, 1, 8), 2)


def logistic(z):
    return expit(2 * (z @ Q.T.to_numpy() - PLACES))


@dataclass
class Kind:
    """An estimator, and a truth of its own form. The first attribute is the one that is checked."""

    make: Callable
    chances: Callable = logistic
    marks: int = 1
    as_log: bool = False
    typed: Callable | None = None  # from the marks and each item's z to the answers of a learned type
    scored: Callable = lambda y: y  # from answers to the numbers that predictions are about

    def answer(self, z, seed):
        rng = np.random.default_rng(seed)
        marks = rng.binomial(self.marks, self.chances(z))
        y = pd.DataFrame(marks, pd.Index([f"p{i}" for i in range(len(z))], name="id"), ITEMS)
        return self.typed(y, pd.DataFrame(z @ Q.T.to_numpy(), y.index, ITEMS), rng) if self.typed else y

    def given(self, y):
        """The answers as this kind's user would have them."""
        if not self.as_log:
            return y
        rows = y.stack().rename("response").reset_index()
        if not self.make().dynamic:
            return gm.read_log(rows)
        return gm.read_log(rows.assign(time=np.random.default_rng(0).permutation(len(rows))), order="time")

    def fit(self, y, **about):
        return self.make().set_params(random_state=0).fit(self.given(y), **about)

    @cached_property
    def y(self):
        return self.answer(Z, 1)

    @cached_property
    def data(self):
        return self.given(self.y)

    @cached_property
    def model(self):
        return self.fit(self.y)

    @cached_property
    def grouped(self):
        return self.fit(self.y, group=PEOPLE.arm)

    @cached_property
    def truth(self):
        """Mastery of the first attribute, on the scale of the scores."""
        return 1.0 * (Z[:, 0] > 0) if self.model.score_scale.binary else ndtr(Z[:, 0])

    @cached_property
    def gap(self):
        arms = pd.Series(self.truth if self.model.score_scale.binary else Z[:, 0]).groupby(ARM).mean()
        return arms[1] - arms[0]


def normal_scores(n, seed):
    return np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], n)


rng = np.random.default_rng(0)
SCHOOL, SES = np.arange(N) // 20, rng.standard_normal(N)
ARM = SCHOOL % 2
Z = 0.87 * normal_scores(N, 2) + (GAP * (ARM - 0.5) + SLOPE * SES)[:, None]
PEOPLE = pd.DataFrame({"arm": ARM, "ses": SES, "school": SCHOOL}, [f"p{i}" for i in range(N)])


@cache
def anchor():
    return gm.GaPMCDM(Q, random_state=0).fit(KINDS["GaPMCDM"].answer(normal_scores(3000, 3), 4))


TYPED = ["i00", "i03", "i04", "i12"]  # the features below plant their faults in these


def options(y, z, rng):
    """The key is 1. Of the wrong options, abler people prefer 3 to 0, and 0 to 2."""
    wrong = np.array([2, 0, 3])[np.digitize(z + rng.logistic(size=z.shape), [-1.2, 0.2])]
    return y.mask((y == 0) & ITEMS.isin(TYPED), wrong)


def counts(y, z, rng):
    return y.assign(**{item: rng.poisson(np.exp(0.2 + 0.6 * z[item])) for item in TYPED})


def measurements(y, z, rng):
    """A skewed answer, and a time."""
    sizes = np.exp(0.4 * (z + 0.8 * rng.standard_normal(z.shape)))
    return y.assign(i04=sizes.i04, i12=1 / sizes.i12)


PASSAGES = {"first": ["i01", "i02", "i09", "i10"], "second": ["i05", "i06", "i13", "i14"]}


def passage_effects(n):
    members = np.array([ITEMS.isin(items) for items in PASSAGES.values()])
    return np.random.default_rng(n).normal(0, 0.7, (n, 2)) @ members


KINDS = {
    "GaPMCDM": Kind(lambda: gm.GaPMCDM(Q)),
    "ratings": Kind(lambda: gm.GaPMCDM(Q, ordinal=True, knots=5), marks=2),
    "options": Kind(
        lambda: gm.GaPMCDM(Q, key=dict.fromkeys(TYPED, 1), knots=5),
        typed=options,
        scored=lambda y: 1 * (y == 1),
    ),
    "counts": Kind(lambda: gm.GaPMCDM(Q, item_types=dict.fromkeys(TYPED, "count"), knots=5), typed=counts),
    "continuous": Kind(
        lambda: gm.GaPMCDM(Q, item_types={"i04": "continuous", "i12": "time"}, knots=5),
        typed=measurements,
    ),
    "testlets": Kind(
        lambda: gm.GaPMCDM(Q, testlets=PASSAGES, knots=5),
        lambda z: expit(2 * (z @ Q.T.to_numpy() + passage_effects(len(z)) - PLACES)),
    ),
    "exploratory": Kind(lambda: gm.GaPMCDM(n_attributes=2, n_starts=2)),
    "linked": Kind(lambda: gm.GaPMCDM(anchor=anchor())),
    "bank": Kind(lambda: gm.GaPMCDM(Q, backend="bank"), as_log=True),
    "dynamic": Kind(lambda: gm.GaPMCDM(Q, dynamic=True), as_log=True),
    "PMCDM": Kind(lambda: gm.PMCDM(Q), lambda z: 0.05 + 0.9 * ndtr(z) @ Q.T.to_numpy()),
    "CDM": Kind(lambda: gm.CDM(Q), lambda z: 0.2 + 0.6 * (z > 0) @ Q.T.to_numpy()),
    "hierarchy": Kind(
        lambda: gm.CDM(Q, hierarchy=[("A1", "A2")]),
        lambda z: 0.2 + 0.6 * (z > 0).cumprod(axis=1) @ Q.T.to_numpy(),
    ),
    "your own": Kind(PowerModel, lambda z: ndtr(z[:, :1]) ** np.geomspace(0.4, 3, 16)),
}
FEATURES = {}


def feature(name):
    return lambda check: FEATURES.setdefault(name, check)


def agreement(kind, scores):
    return np.corrcoef(np.asarray(scores)[:, 0], kind.truth)[0, 1]


@feature("scores")
def scores(kind):
    found = kind.model.transform(kind.data)
    assert found.index.equals(kind.y.index) and agreement(kind, found) > 0.8


@feature("posterior")
def posterior(kind):
    found = kind.model.posterior(kind.data)
    error = np.sqrt(np.mean((found["mean"].A1 - kind.truth) ** 2))
    assert error == pytest.approx(np.sqrt(np.mean(found["sd"].A1 ** 2)), rel=0.15)
    assert np.mean((kind.truth >= found["lower"].A1 - 0.05) & (kind.truth <= found["upper"].A1 + 0.05)) > 0.95


@feature("predictions")
def predictions(kind):
    people = kind.y.index
    found = kind.model.predict_pairs(kind.given(kind.y.drop(columns="i03")), people, ["i03"] * N)
    assert found.mean() == pytest.approx(kind.scored(kind.y).i03.mean(), abs=0.04)
    assert np.corrcoef(found, kind.chances(Z)[:, 3])[0, 1] > 0.75


@feature("expected scores")
def expected_scores(kind):
    found = kind.model.expected_scores(kind.data).A1
    own = kind.model.weights_.A1.to_numpy()
    shares, steps = kind.chances(Z), kind.model.steps_
    if kind.typed:  # a measurement earns its mark by the interval that it falls in
        shares = steps.marks(kind.model.encode(kind.y).codes) / steps.n_marks
    assert np.mean(found - shares @ own / own.sum()) == pytest.approx(0, abs=0.02)


@feature("plausible values")
def plausible_values(kind):
    draws = kind.model.plausible_values(kind.data, 2)
    assert draws[0].A1.std() == pytest.approx(kind.truth.std(), abs=0.035)
    assert agreement(kind, draws[1]) > 0.6


@feature("weights")
def weights(kind):
    """The second arm answers the first item at random, and all but vanishes under the weights."""
    y = kind.answer(normal_scores(N, 5), 6)
    spoiled = y.assign(i00=np.where(ARM, 1 * (SES > 1), y.i00))
    model = kind.fit(spoiled, sample_weight=np.where(ARM, 0.01, 1.99))
    assert model.weight_kind_ == "sampling"
    drawn, given = (kind.scored(table).i00 for table in (model.sample(5000, 0), y))
    assert drawn.mean() == pytest.approx(given.mean(), abs=0.14 * given.std())


@feature("groups")
def groups(kind):
    model = kind.grouped
    assert model.group_means_.A1.diff().iloc[1] == pytest.approx(kind.gap, abs=0.12)
    given, blind = (model.transform(kind.data, **known).A1 for known in ({"group": PEOPLE.arm[::-1]}, {}))
    given, blind, true = (np.polyfit(ARM, values, 1)[0] for values in (given, blind, kind.truth))
    assert blind < given == pytest.approx(true, abs=0.04)
    chances = [model.predict_proba(kind.data, **known).iloc[:, -1] for known in ({"group": ARM}, {})]
    assert (chances[0] - chances[1])[ARM == 1].mean() > 0


@feature("covariates")
def covariates(kind):
    model = kind.fit(kind.y, covariates=PEOPLE[["ses"]])
    assert model.effects_.A1.item() == pytest.approx(np.polyfit(SES, Z[:, 0], 1)[0], abs=0.07)


@feature("intervals")
def intervals(kind):
    found = gm.intervals(kind.model, kind.data, level=0.99).correlations.iloc[0]
    assert found.lower < np.corrcoef(Z.T)[0, 1] < found.upper < found.lower + 0.35


def check_design(kind, **design):
    """When everybody answers twice over, the design must find that the second rows add nothing."""
    y, arm = kind.y[:400], ARM[:400]
    once = gm.intervals(kind.fit(y, group=arm), kind.given(y), group=arm).differences.iloc[0]
    y, arm = pd.concat([y, y.rename("again {}".format)]), np.tile(arm, 2)
    twice = gm.intervals(kind.fit(y, group=arm), kind.given(y), group=arm, **design).differences.iloc[0]
    assert twice.upper - twice.lower == pytest.approx(once.upper - once.lower, rel=0.2)


@feature("clusters")
def clusters(kind):
    check_design(kind, cluster=np.arange(800) % 400)


@feature("replicate weights")
def replicate_weights(kind):
    check_design(kind, replicate_weights=(np.arange(800)[:, None] % 400 != np.arange(400)) * 400 / 399)


@feature("dif")
def dif(kind):
    y = kind.y.assign(i04=np.where((ARM == 1) & (np.random.default_rng(7).random(N) < 0.4), 0, kind.y.i04))
    found = gm.dif(kind.model, kind.given(y), PEOPLE.arm, cluster=PEOPLE.school).items
    assert list(found.index[found.flagged]) == ["i04"] and found.effect.i04 < 0


@feature("growth")
def growth(kind):
    later = kind.answer(0.9 * Z + 0.44 * normal_scores(N, 8) + 0.5 * ARM[:, None], 9)[::-1]
    waves = {"before": kind.given(kind.y), "after": kind.given(later)}
    assert gm.growth(kind.model, waves).mean_change.estimate.iloc[0] == pytest.approx(0.25, abs=0.1)


@feature("as an anchor")
def as_an_anchor(kind):
    family = type(kind.model) if "anchor" in kind.model.get_params() else gm.GaPMCDM
    model = family(anchor=kind.model, random_state=0).fit(kind.answer(Z + 0.4, 10).iloc[:, 2:])
    assert model.group_means_.A1.item() == pytest.approx(0.4, abs=0.12) and not model.drift_.flagged.any()


@feature("diagnose")
def diagnose(kind):
    assert not gm.diagnose(kind.model, kind.data).pairs.flagged.any()
    copied = kind.given(kind.y.assign(i04=kind.y.i03))
    assert gm.diagnose(kind.model, copied).pairs.query("flagged").index[0] == ("i03", "i04")


@feature("overall_fit")
def overall_fit(kind):
    assert gm.overall_fit(kind.model, kind.data).p > 0.001
    assert gm.overall_fit(kind.model, kind.given(kind.y.assign(i12=kind.y.i03))).p < 0.001


@feature("information_criteria")
def information_criteria(kind):
    found = gm.information_criteria({"plain": kind.model}, kind.data)
    assert found.deviance.item() == pytest.approx(kind.model.deviance_, abs=5)
    found = gm.information_criteria({"plain": kind.model, "groups": kind.grouped}, kind.data, group=ARM)
    assert found.deviance.groups == pytest.approx(kind.grouped.deviance_, abs=5)
    assert found.bic.idxmin() == "groups"


@feature("compare")
def compare(kind):
    wrong = Q.set_axis(np.roll(ITEMS, 4)).loc[ITEMS]
    rival = gm.GaPMCDM(wrong, knots=0, ordinal=kind.marks > 1, max_iter=100)
    rival.set_params(**{name: getattr(kind.model, name, None) for name in ("key", "item_types")})
    assert gm.compare({"wrong": rival, "true": kind.make()}, kind.data, n_splits=1, n_jobs=1).best_ == "true"


@feature("validate_q")
def validate_q(kind):
    found = gm.validate_q(kind.model, kind.data).evidence
    effects = found.effect.unstack().to_numpy()
    assert (effects.argmax(axis=1) == Q.to_numpy()[:, : effects.shape[1]].argmax(axis=1)).all()
    assert kind.model.exploratory_ or (found.action == "keep").all()


@feature("check_identifiability")
def check_identifiability(kind):
    found = gm.check_identifiability(kind.model, kind.data)
    assert not found.overparameterised and 16 <= found.n_determined <= found.n_parameters


@feature("classify")
def classify(kind):
    found = gm.classify(kind.model, kind.data)
    right = (found.probability.A1 >= 0.5) == (kind.truth >= 0.5)
    assert pytest.approx(right.mean(), abs=0.035) == found.accuracy.A1


@feature("adaptive tests")
def adaptive_tests(kind):
    test, answers = gm.AdaptiveTest(kind.model, 16), kind.y.iloc[0]
    test.record(item := test.next_item(), answers[item])
    test = gm.AdaptiveTest.from_json(kind.model, test.to_json())
    while (item := test.next_item()) is not None:
        test.record(item, answers[item])
    whole = kind.model.transform(kind.y[:1])
    np.testing.assert_allclose(test.posterior()["mean"].to_numpy().ravel(), whole.iloc[0], atol=0.05)


@feature("short forms")
def short_forms(kind):
    form = gm.short_form(kind.model, 4, attributes=["A1"])
    assert agreement(kind, kind.model.transform(kind.y[form])) > 0.7


@feature("logs")
def logs(kind):
    rows = kind.y[:50].stack().rename("response").reset_index().sample(frac=1, random_state=0)
    found = kind.model.transform(gm.read_log(rows)).loc[kind.y.index[:50]]
    np.testing.assert_allclose(found, kind.model.transform(kind.y[:50]), atol=0.01)


@feature("repeated attempts")
def repeated_attempts(kind):
    rows = pd.concat([kind.y, kind.answer(Z, 11)]).stack().rename("response").reset_index()
    found = kind.model.transform(gm.read_log(rows))
    assert agreement(kind, found) > agreement(kind, kind.model.transform(kind.y))


@feature("partitions")
def partitions(kind):
    Path("parts").mkdir()
    for number in range(12):
        kind.y[number::12].to_parquet(f"parts/part.{number}.parquet")
    assert gm.write_scores(kind.model, "parts", "scores", n_jobs=1) == N
    np.testing.assert_allclose(pd.read_parquet("scores").loc[kind.y.index], kind.model.transform(kind.y))


@feature("saving")
def saving(kind):
    kind.model.save("model.json")
    loaded = gm.load("model.json")
    pd.testing.assert_frame_equal(loaded.posterior(kind.y[:50]), kind.model.posterior(kind.y[:50]))
    assert str(loaded.summary()) == str(kind.model.summary())


@feature("report and profiles")
def pages(kind):
    gm.write_report(kind.model, kind.data, "report.html", people=["p7"], simulated=True)
    page = Path("report.html").read_text(encoding="utf-8")
    stated = float(re.search(r"reliability of the scores is (0\.\d+)", page)[1])
    assert stated == pytest.approx(agreement(kind, kind.model.transform(kind.y)) ** 2, abs=0.06)
    assert "p7" in gm.write_profiles(kind.model, kind.y[:9], "pages")["p7"].read_text(encoding="utf-8")


@feature("command line")
def command_line(kind):
    kind.y.to_csv("y.csv")
    kind.model.save("model.json")
    gm.load("model.json")  # the command reports this refusal, and does not raise it
    assert cli.main(["score", "model.json", "y.csv", "--out", "scores.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("scores.csv").A1, kind.model.transform(kind.y).A1, atol=1e-4)


def outcome(kind, name):
    """ "yes", or the message of the refusal."""
    try:
        FEATURES[name](KINDS[kind])
    except ValueError as error:
        assert REMEDY.search(str(error)), f"This refusal names no remedy: {error}"
        return str(error)
    return "yes"


@pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning", "ignore:.*wrong.*had not converged")
@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_feature_is_right_or_refuses(kind, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert outcome(kind, name) == pd.read_csv(TABLE, index_col="feature").loc[name, kind]


if __name__ == "__main__":
    warnings.simplefilter("ignore", gm.DataWarning)
    table = pd.read_csv(TABLE, index_col="feature").reindex(index=list(FEATURES), columns=list(KINDS))
    table = table.astype(object)
    for kind in sys.argv[1:] or KINDS:
        for name in FEATURES:
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                table.loc[name, kind] = outcome(kind, name)
                os.chdir(TABLE.parent)
    table.to_csv(TABLE, lineterminator="\n")
