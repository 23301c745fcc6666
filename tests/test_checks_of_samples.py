"""The checks where weights, groups, covariates, clusters and links meet. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.model_selection import GroupKFold, KFold

import gapmcdm as gm
from gapmcdm.checks.criteria import _population_parameters
from gapmcdm.checks.design_sums import DesignSums, folded, rao_scott
from gapmcdm.data.design import cluster_design
from gapmcdm.data.notes import collecting
from gapmcdm.data.sample import as_sample

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
Q = pd.DataFrame(np.eye(2, dtype=int).repeat(8, axis=0), [f"i{j:02d}" for j in range(16)], ["A", "B"])
N, QUIET = 1500, {"n_jobs": 1, "progress": False}
GRADE = np.repeat([4, 6], N // 2)


def answers(z, rng, easier=0):
    chances = expit(1.7 * z @ Q.to_numpy().T - np.tile(np.linspace(-1.2, 1.2, 8), 2) + easier)
    return pd.DataFrame(rng.binomial(1, chances), columns=Q.index, dtype=float)


def mastery(rng, shift):
    return 0.65 * rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], len(shift)) + shift[:, None]


def in_booklets(y, older, rng):
    y = y.copy()
    y.iloc[older, [0, 3, 6, 8, 11]] = y.iloc[~older, [1, 4, 9, 12, 15]] = np.nan
    return y.mask(rng.random(y.shape) < 0.03)


def in_schools(seed, n_schools=20):
    """Mastery is all or nothing. Schools differ in it, and on each item."""
    rng = np.random.default_rng(seed)
    school = rng.integers(n_schools, size=N)
    masters = rng.normal(size=(n_schools, 1))[school] + rng.normal(size=(N, 2)) > 0
    return answers(1.6 * (masters - 0.5), rng, rng.normal(size=(n_schools, 16))[school]), school


@pytest.fixture(scope="module")
def graded():
    rng = np.random.default_rng(0)
    y = answers(mastery(rng, 0.8 * (GRADE - 5)), rng)
    return gm.GaPMCDM(Q, random_state=0, **QUIET).fit(y, group=GRADE), y


@pytest.fixture(scope="module")
def booklets(graded):
    y = in_booklets(graded[1], GRADE == 6, np.random.default_rng(1))
    return gm.GaPMCDM(Q, random_state=0, **QUIET).fit(y, group=GRADE), y


def test_whole_survey_weights_are_not_people(graded):
    y, weights = graded[1], np.random.default_rng(2).integers(20, 80, N)
    model = gm.CDM(Q, **QUIET).fit(y, sample_weight=weights, group=GRADE)
    for check in (
        lambda w: gm.overall_fit(model, y, sample_weight=w).statistic,
        lambda w: gm.diagnose(model, y, sample_weight=w, group=GRADE).pairs.z.sort_index(),
        lambda w: gm.check_identifiability(model, y, sample_weight=w).errors.error,
    ):
        assert np.allclose(check(weights), check(weights / weights.mean()), rtol=1e-4)


@pytest.mark.parametrize("about", [{"group": GRADE}, {}], ids=["given", "latent"])
def test_booklets_by_group_are_no_misfit_and_hide_none(booklets, about):
    model, y = booklets
    whole, found = gm.overall_fit(model, y, **about), gm.diagnose(model, y, **about)
    assert whole.p > 0.01 and found.srmsr < 1.25 * np.sqrt((1 / found.pairs.n).mean())
    assert not found.items.flagged.any() and not found.pairs.flagged.any()
    assert (found.people.p < 0.05).mean() == pytest.approx(0.05, abs=0.025)
    for notes in whole.notes, found.findings:
        assert any("Give group=" in note for note in notes) == (not about)
    copied = y.assign(i13=y.i13.where(y.index % 2 == 0, y.i02))
    assert gm.overall_fit(model, copied, **about).p < 1e-4


def test_expected_correlations_are_those_of_the_people_who_answered(graded):
    """A classical model's groups are simulated from its table of class shares."""
    model, rng = gm.CDM(Q, **QUIET).fit(graded[1], group=GRADE), np.random.default_rng(3)
    shares, grade = model.group_class_probabilities_, np.repeat([4, 6], 30_000)
    classes = np.concatenate([rng.choice(4, 30_000, p=shares.loc[g]) for g in (4, 6)])
    chances = model.irf([[int(digit) for digit in label] for label in shares.columns]).to_numpy()
    y = in_booklets(pd.DataFrame(rng.binomial(1, chances[classes]) * 1.0, columns=Q.index), grade == 6, rng)
    for about in {"group": grade}, {}:
        pairs = gm.diagnose(model, y, max_people=3000, **about).pairs
        assert np.allclose(pairs.expected, y.corr().stack()[pairs.index], atol=0.03)
        assert gm.overall_fit(model, y, max_people=3000, **about).p > 0.01


def test_booklets_by_a_covariate_need_it_and_say_so():
    rng = np.random.default_rng(4)
    age = rng.normal(size=N)
    y = in_booklets(answers(mastery(rng, 0.8 * age), rng), age > 0, rng)
    model = gm.GaPMCDM(Q, random_state=0, **QUIET).fit(y, covariates=age)
    assert gm.overall_fit(model, y, covariates=age).p > 0.01
    with pytest.warns(UserWarning, match="Give the same covariates="):
        assert "a true model will seem to misfit" in gm.overall_fit(model, y).notes[0]


def test_a_group_that_the_fit_did_not_have_is_named(graded):
    model, y = graded
    with pytest.raises(ValueError, match="fitted without group="):
        gm.diagnose(gm.CDM(Q, **QUIET).fit(y), y, group=GRADE)
    with pytest.warns(UserWarning, match="did not see the groups"):
        gm.overall_fit(model, y, group=np.where(GRADE == 4, 4, 7))


def test_a_ready_sample_and_relabelled_groups_change_nothing(booklets):
    model, y = booklets
    expected = gm.overall_fit(model, y, group=GRADE).p
    assert gm.overall_fit(model, as_sample(y, {"group": GRADE})).p == expected
    named = y.rename(index="p{}".format)
    assert gm.overall_fit(model, named, group=pd.Series(GRADE, named.index)[::-1]).p == expected


@pytest.mark.parametrize(
    "old", [gm.PMCDM(Q, rule="dina"), gm.GaPMCDM(Q, interactions=True)], ids=["rule", "products"]
)
def test_a_linked_model_is_tested_as_its_anchor_is(graded, old):
    q, y = Q.assign(A=Q.A | (np.arange(16) % 2), B=Q.B | (np.arange(16) % 2)), graded[1]
    old = old.set_params(q=q, random_state=0, **QUIET).fit(y)
    linked = type(old)(anchor=old, random_state=0, **QUIET).fit(y)
    theirs, own = gm.overall_fit(old, y), gm.overall_fit(linked, y)
    assert (own.df, own.statistic) == pytest.approx((theirs.df, theirs.statistic), rel=0.03)
    assert 3 < gm.information_criteria({"linked": linked}, y).parameters.item() < 5.01  # the population's


def test_a_single_sum_gets_the_jackknife_of_clusters():
    rng, school = np.random.default_rng(5), np.arange(200) % 10
    parts, ones = rng.normal(size=200) + rng.normal(size=10)[school], np.ones(200)
    sums = DesignSums(cluster_design(school, pd.RangeIndex(200), ones), 1, 1)
    for rows in np.array_split(np.arange(200), 3):
        sums.add(rows, parts[rows, None, None], ones[rows, None])
    found = rao_scott(sums.total[:, 0] ** 2, np.ones(1), sums.centred(), sums.freedom())
    error = np.linalg.norm([parts[school != s].mean() - parts.mean() for s in range(10)])
    assert found.p.item() == pytest.approx(2 * stats.t.sf(abs(parts.mean()) / error, 9))


def test_folding_many_clusters_keeps_the_variance():
    rng, ones = np.random.default_rng(6), np.ones(3000)
    design = cluster_design(np.arange(3000) // 3, pd.RangeIndex(3000), ones)
    parts = rng.normal(size=(1000, 50)).repeat(3, axis=0)
    whole, fewer = ((d.totals(parts, ones) ** 2).sum() for d in (design, folded(design, 100, rng)))
    assert fewer == pytest.approx(whole, rel=0.08)


@pytest.mark.parametrize("form", ["cluster", "replicates", "thinned"])
def test_schools_that_differ_on_items_are_no_misfit(form):
    model = gm.CDM(Q, **QUIET).fit(in_schools(0, 1500)[0])
    y, school = in_schools(7)
    about = {"cluster": school, "max_people": 1000 if form == "thinned" else None}
    if form == "replicates":
        about = {"replicate_weights": gm.jackknife_weights(school // 2, school % 2)}
    assert gm.diagnose(model, y).items.flagged.sum() >= 3 and gm.overall_fit(model, y).p < 0.01
    found, whole = gm.diagnose(model, y, **about), gm.overall_fit(model, y, **about)
    assert not found.items.flagged.any() and not found.pairs.flagged.any() and whole.p > 0.01
    assert "design effect" in " ".join(whole.notes)
    y.loc[::2, "i13"], y["i05"] = y.i02[::2], 1 - y.i05
    found = gm.diagnose(model, y, **about)
    assert found.pairs.flagged["i02", "i13"] and found.items.flagged["i05"]


def test_criteria_give_each_model_its_own_deviance(graded):
    (model, y), classical = graded, gm.CDM(Q, **QUIET).fit(graded[1], group=GRADE)
    models = {"plain": gm.GaPMCDM(Q, random_state=0, **QUIET).fit(y), "group": model, "CDM": classical}
    for about in {"group": GRADE}, {}:
        table = gm.information_criteria(models, y, **about)
        assert np.allclose(table.deviance, [fit.deviance_ for fit in models.values()])
        assert (table.aic["CDM"], table.bic["CDM"]) == pytest.approx((classical.aic_, classical.bic_))
    with pytest.raises(ValueError, match="does not hold the responses"):
        gm.information_criteria(models, model.sample(N, 0))


def test_criteria_count_large_groups_and_covariates_nearly_in_full(graded):
    model, y = graded
    assert 3 < _population_parameters(model.population_, N) < 5  # two means, and three entries of a matrix
    x = np.random.default_rng(8).normal(size=(N, 3))
    regressed = gm.PMCDM(Q, random_state=0, **QUIET).fit(y, covariates=x)
    assert _population_parameters(regressed.population_, N) == pytest.approx(6, abs=0.1)


def test_criteria_read_the_weights_once_for_all_models(graded):
    y, weights = graded[1], np.random.default_rng(9).integers(20, 80, N)

    def table(w):
        fits = {i: gm.CDM(Q, **QUIET).fit(y, sample_weight=w, group=g) for i, g in enumerate([None, GRADE])}
        return gm.information_criteria(fits, y, sample_weight=w)

    assert np.allclose(table(weights), table(weights / weights.mean()), rtol=1e-4)


def test_compare_scores_with_the_groups_and_the_kind_of_the_weights(graded):
    y, weights = graded[1], np.random.default_rng(10).integers(20, 80, N)
    fits = {"with": gm.CDM(Q).fit(y, group=GRADE), "without": gm.CDM(Q).fit(y)}
    train, test = np.flatnonzero(y.index % 4), np.flatnonzero(y.index % 4 == 0)
    found = gm.compare(fits, y, cv=[(train, test)], group=GRADE, sample_weight=weights, **QUIET).table_
    for name, group in ("with", GRADE), ("without", None):
        old, new = ({} if group is None else {"group": group[rows]} for rows in (train, test))
        fit = gm.CDM(Q).fit(y.iloc[train], sample_weight=weights[train] / weights.mean(), **old)
        assert found.log_likelihood[name] == pytest.approx(
            fit.score_samples(y.iloc[test], **new) @ weights[test]
        )
    assert found.log_likelihood["with"] > found.log_likelihood["without"]


def test_compare_keeps_clusters_whole():
    y, school = in_schools(11)
    models = {"m": gm.CDM(Q)}
    assert gm.compare(models, y, cv=GroupKFold(2), cluster=school, **QUIET).table_.splits.item() == 2
    sizes = gm.compare(models, y, n_splits=2, cluster=np.arange(N) % 3, **QUIET).scores_.n_test
    assert (sizes == N // 3).all()
    with pytest.raises(ValueError, match="divides a cluster"):
        gm.compare(models, y, cv=KFold(2), cluster=school)
    with pytest.raises(ValueError, match="another name for cluster"):
        gm.compare(models, y, groups=school, cluster=school)


def test_compare_keeps_the_coding(graded, tmp_path):
    (1 + 2 * graded[1][:300] + (np.arange(300) % 2)[:, None]).astype(int).to_csv(
        tmp_path / "y.csv", index=False
    )
    y, seen = gm.read_responses(tmp_path / "y.csv", ordinal=True, reverse=["i03"], scale=(1, 5)), []

    class Watched(gm.GaPMCDM):
        def score_samples(self, y):
            seen.append(self.coding_.rules["i03"])
            return super().score_samples(y)

    gm.compare({"m": Watched(Q, ordinal=True)}, y, n_splits=1, **QUIET)
    assert seen[0].reverse and seen[0].scale == (1, 5)


def test_a_selection_fits_with_the_groups(graded):
    def best(**about):
        choice = gm.select_knots(gm.GaPMCDM(Q), graded[1][::3], [3], n_splits=1, **QUIET, **about)
        return choice.table_.per_person.item()

    assert best(group=GRADE[::3]) > best() + 0.2


def test_q_is_validated_within_groups(booklets):
    y, q = booklets[1], Q.copy()
    q.loc["i02"] = 1
    model = gm.GaPMCDM(q, random_state=0, **QUIET).fit(y, group=GRADE)
    found = gm.validate_q(model, y, group=GRADE, cluster=np.arange(N) % 50, n_jobs=1)
    assert set(found.changes.index) <= {("i02", "B")}
    assert found.evidence.effect["i02", "B"] < 0.15 < 0.4 < found.evidence.effect["i02", "A"]


def test_what_cannot_be_used_is_said(graded):
    y, school = graded[1], np.arange(N) % 20
    model, replicates = gm.CDM(Q).fit(y), gm.jackknife_weights(school // 2, school % 2)
    for call, name in [
        (lambda: gm.information_criteria({"m": model}, y, cluster=school), "cluster="),
        (lambda: gm.information_criteria({"m": model}, y, group=GRADE), "group="),
        (lambda: gm.check_identifiability(model, y, cluster=school), "cluster="),
        (lambda: gm.compare({"m": model}, y, n_splits=1, group=GRADE, **QUIET), "group="),
        (
            lambda: gm.compare({"m": model}, y, n_splits=1, replicate_weights=replicates, **QUIET),
            "replicate_weights=",
        ),
    ]:
        with collecting() as notes:
            call()
        assert any(f"the same without {name}" in str(note) for note in notes)
