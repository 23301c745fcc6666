"""One sample reaches every function, and the people stay matched to what is known of them.

All data are simulated.
"""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import hadamard
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import gapmcdm as gm
from gapmcdm import cli
from gapmcdm.data.notes import collecting
from gapmcdm.data.sample import AboutPeople

N = 900
Q = pd.DataFrame(np.repeat(np.eye(2, dtype=int), 7, axis=0), [f"i{j:02}" for j in range(14)], ["A", "B"])
rng = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {"arm": rng.choice(["x", "y"], N), "ses": rng.standard_normal(N), "w": rng.integers(50, 150, N)},
    pd.RangeIndex(1, N + 1, name="id"),
).assign(school=np.arange(N) // 15)


def answers(z, seed):
    eta = 1.9 * (z @ Q.to_numpy().T - np.tile(np.linspace(-1, 1, 7), 2))
    return pd.DataFrame(
        1 * (eta + np.random.default_rng(seed).logistic(size=eta.shape) > 0), PEOPLE.index, Q.index
    )


Z = 0.82 * rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], N)
Z += (0.8 * (PEOPLE.arm == "y") - 0.4 + 0.4 * PEOPLE.ses).to_numpy()[:, None]
Y, LATER = answers(Z, 1), answers(Z + 0.4, 2)
ABOUT = {"sample_weight": PEOPLE.w, "group": PEOPLE.arm, "covariates": PEOPLE[["ses"]]}
quiet = pytest.mark.filterwarnings("ignore::gapmcdm.DataWarning")


def fit(y=Y, **about):
    return gm.GaPMCDM(Q, random_state=0).fit(y, **about)


def gap(model):
    return model.group_means_.A.diff().iloc[1]


@pytest.fixture(scope="module")
def model():
    with collecting():
        return fit(**ABOUT)


def functions_of_responses():
    methods = {
        f"{cls.__name__}.{n}": f
        for cls in (gm.GaPMCDM, gm.PMCDM, gm.CDM, gm.AdaptiveTest)
        for n, f in inspect.getmembers(cls)
        if n[0] != "_"
    }
    things = methods | {name: getattr(module, name) for module in (gm, gm.plots) for name in module.__all__}
    for name, thing in things.items():
        parameters = inspect.signature(thing).parameters if inspect.isfunction(thing) else {}
        if ({"y", "waves"} & set(parameters) or name == "write_scores") and not name.endswith(".encode"):
            yield pytest.param(parameters, id=name)


@pytest.mark.parametrize("parameters", list(functions_of_responses()))
def test_every_function_of_responses_takes_the_same_keywords(parameters):
    assert set(AboutPeople.__annotations__) <= set(parameters)


@pytest.mark.parametrize("method", ["transform", "posterior", "predict_proba", "expected_scores"])
def test_a_keyword_that_changes_nothing_is_remarked_on(model, method):
    with pytest.warns(gm.DataWarning, match="the same without sample_weight= and cluster="):
        found = getattr(model, method)(Y, sample_weight=PEOPLE.w, cluster=PEOPLE.school)
    pd.testing.assert_frame_equal(found, getattr(model, method)(Y))


def test_an_estimator_has_few_bases_and_says_which_backend_it_holds():
    assert [cls.__name__ for cls in gm.GaPMCDM.__mro__[1:] if cls.__module__.startswith("gapmcdm")] == [
        "PartialMasteryModel",
        "DiagnosisModel",
    ]
    rows = Y.stack().rename("response").rename_axis(["id", "item"]).reset_index()
    with collecting():
        once, twice = gm.read_log(rows), gm.read_log(pd.concat([rows, rows[:1]]))
    for backend, y, said in [
        ("auto", once, "table, because the answers suit"),
        ("auto", twice, "bank, because some people answered an item more than once"),
        ("bank", Y, "bank, because it was asked for"),
    ]:
        found = gm.GaPMCDM(Q, backend=backend, random_state=0).fit(y)
        assert found.summary().facts["Backend"].startswith(said) and said.startswith(found.backend_)
        assert np.corrcoef(found.transform(Y).A, Z[:, 0])[0, 1] > 0.8
    for backend, message in ("table", "one answer in each"), ("tabel", "backend must be"):
        with pytest.raises(ValueError, match=message):
            gm.GaPMCDM(Q, backend=backend).fit(twice)


# Matching people


def test_an_array_takes_its_group_in_order_and_a_renumbered_frame_is_named():
    frame = Y.join(PEOPLE).reset_index(drop=True).sort_values("ses")
    with warnings.catch_warnings(action="error"):
        assert gap(fit(frame[Q.index].to_numpy(), group=frame.arm)) == pytest.approx(0.8, abs=0.15)
    with pytest.warns(gm.DataWarning, match="same row numbers in different orders.*900 rows.*to_numpy"):
        gm.CDM(Q).fit(frame[Q.index].reset_index(drop=True), group=frame.arm)
    with pytest.raises(ValueError, match="different orders"):
        fit(frame[Q.index].to_numpy(), group=frame.arm, sample_weight=frame.w.sort_index())


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        (PEOPLE.index.map("{:04}".format), "All 900 rows.*differ in type, padding"),
        (PEOPLE.index.map("{}.0".format), "All 900 rows.*differ in type, padding"),
        (PEOPLE.index.astype(float), None),
    ],
)
def test_ids_that_are_only_written_otherwise_are_found(model, labels, said):
    known = {name: ABOUT[name].set_axis(labels)[::-1] for name in ("group", "covariates")}
    with pytest.warns(gm.DataWarning, match=said) if said else warnings.catch_warnings(action="error"):
        found = model.transform(Y, **known)
    pd.testing.assert_frame_equal(found, model.transform(Y, group=PEOPLE.arm, covariates=PEOPLE[["ses"]]))


def test_row_numbers_are_never_taken_for_ids():
    right = gm.CDM(Q).fit(Y, group=PEOPLE.arm).group_means_
    with pytest.warns(gm.DataWarning, match="Only one of group and the responses.*900 rows"):
        found = gm.CDM(Q).fit(Y, group=PEOPLE.arm.reset_index(drop=True)).group_means_
    pd.testing.assert_frame_equal(found, right)
    with pytest.raises(ValueError, match="each of the 899 people"):
        gm.CDM(Q).fit(Y[:-1], group=PEOPLE.arm.reset_index(drop=True))


def test_a_partial_match_says_how_many_were_found():
    with pytest.raises(ValueError, match="800 of the 900 were found"):
        fit(group=PEOPLE.arm.rename(lambda label: label + 100))
    with pytest.warns(gm.DataWarning, match="All 600 rows.*Its 300 other people"):
        roster = gm.CDM(Q).fit(Y[:600], group=PEOPLE.arm)
    assert roster.group_means_.equals(gm.CDM(Q).fit(Y[:600], group=PEOPLE.arm[:600]).group_means_)


@quiet
def test_keywords_may_name_columns_and_fit_transform_keeps_them(model):
    names = {"sample_weight": "w", "group": "arm", "covariates": ["ses"]}
    found = gm.GaPMCDM(Q, random_state=0).fit_transform(Y.join(PEOPLE[["w", "arm", "ses"]]), **names)
    pd.testing.assert_frame_equal(found, model.transform(Y, **ABOUT))
    assert not found.equals(model.transform(Y))
    with pytest.raises(ValueError, match="name of a column; got the text 'arm'"):
        fit(group="arm")


@quiet
def test_routed_metadata_reaches_only_the_fit():
    with sklearn.config_context(enable_metadata_routing=True):
        cdm = gm.CDM(Q).set_fit_request(group=True)
        search = GridSearchCV(cdm, {"rule": ["dina"]}, cv=2).fit(Y, group=PEOPLE.arm)
        assert len(search.best_estimator_.group_means_) == 2
        cdm = gm.CDM(Q).set_fit_request(sample_weight=True)
        assert make_pipeline(cdm, "passthrough").fit(Y, sample_weight=PEOPLE.w)[0].total_weight_ > N


# Values that cannot be meant


@pytest.mark.parametrize("code", [99, -9, 999])
def test_a_missing_code_in_a_covariate_is_named(code):
    ses = PEOPLE.ses.round(2).mask(PEOPLE.index % 33 == 0, code)
    with pytest.warns(gm.DataWarning, match=f"'ses' is {code} for 27 of the people.*leave those cells empty"):
        fit(covariates=ses)


def test_a_covariate_far_outside_the_fit_is_named_and_held(model, tmp_path):
    model.save(tmp_path / "model.json")
    known = {"group": ["x"], "covariates": {"ses": [99.0]}}
    with pytest.warns(gm.DataWarning, match="far outside the range of the fit.*as far as 99"):
        found = gm.load(tmp_path / "model.json").transform(Y[:1] * 0, **known)
    assert found.A.item() < 0.6  # a person with no right answer


# Weights and designs


def test_a_model_remembers_the_kind_of_its_weights(model, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = gm.load(tmp_path / "model.json")
    assert (loaded.weight_kind_, round(loaded.n_observed_)) == ("sampling", N)
    with collecting():
        whole, scaled = (gm.overall_fit(loaded, Y, sample_weight=w).p for w in (PEOPLE.w, PEOPLE.w / 100.5))
    assert whole == pytest.approx(scaled, rel=0.01) and whole > 0.001
    counted = gm.CDM(Q).fit(Y, sample_weight=PEOPLE.w.rename("count"), group=PEOPLE.arm)
    assert (counted.weight_kind_, counted.n_observed_) == ("frequency", PEOPLE.w.sum())


@quiet
def test_the_criteria_of_a_classical_model_ignore_the_scale_of_sampling_weights():
    small, large = (gm.CDM(Q).fit(Y, sample_weight=PEOPLE.w * scale) for scale in (0.0101, 10.1))
    assert (small.aic_, small.bic_) == pytest.approx((large.aic_, large.bic_))


def test_a_design_that_is_left_out_later_is_missed():
    with pytest.warns(gm.DataWarning, match=r"design \(60 clusters\) changes standard errors"):
        model = fit(cluster=PEOPLE.school)
    assert model.summary().facts["Design"] == "60 clusters" and not model.warnings_
    with pytest.warns(gm.DataWarning, match="The fit was given 60 clusters"):
        gm.intervals(model, Y)


def test_fay_replicates_are_recognised_or_named(model):
    signs = hadamard(32)[PEOPLE.school // 2 + 1] * (2 * (PEOPLE.school.to_numpy()[:, None] % 2) - 1)
    replicates = PEOPLE.w.to_numpy()[:, None] * (1 + 0.5 * signs)

    def found(**more):
        return gm.intervals(model, Y, **ABOUT, replicate_weights=replicates, **more)

    with warnings.catch_warnings(action="error"):
        right = found(replicate_scale=1 / 8)
        assert found(replicate_scale="fay").differences.equals(right.differences)
    with pytest.warns(gm.DataWarning, match="scale of 0.125, that of Fay, which was used"):
        assert found().differences.equals(right.differences)
    with pytest.warns(gm.DataWarning, match="that of Fay, but replicate_scale gives 0.0312"):
        assert found(replicate_scale="BRR").design == "32 replicate weights (BRR)"
    assert right.design == "32 replicate weights (Fay)"


# Linking


@pytest.fixture(scope="module")
def old():
    return fit()


@quiet
@pytest.mark.parametrize("ordinal", [False, True])
@pytest.mark.parametrize("marks", [1, 2])
def test_a_linked_form_may_add_one_item_of_one_skill(old, marks, ordinal, tmp_path):
    y = LATER.assign(new=sum(answers(Z + 0.4, seed).i03 for seed in range(5, 5 + marks)))
    q = pd.DataFrame({"A": [1], "B": [0]}, ["new"])
    gm.GaPMCDM(q, anchor=old, ordinal=ordinal, random_state=0).fit(y).save(tmp_path / "model.json")
    linked = gm.load(tmp_path / "model.json")
    assert linked.categories_.highest.new == marks
    assert linked.group_means_.A.item() == pytest.approx(0.4, abs=0.12)
    chances = linked.predict_pairs(y.drop(columns="new"), y.index, ["new"] * N)
    assert chances.mean() == pytest.approx(y.new.mean(), abs=0.05)
    assert linked.transform(y).A.corr(pd.Series(Z[:, 0], y.index)) > 0.8


def test_a_missing_code_in_a_new_item_is_no_partial_credit(old):
    with pytest.raises(ValueError, match="has 9 for person"):
        gm.GaPMCDM(Q[:1].set_axis(["new"]), anchor=old).fit(LATER.assign(new=Y.i00.mask(Y.i01 > 0, 9)))


@quiet
def test_a_linked_model_reads_its_anchors_as_the_old_one_did():
    letters = Y.map("BA".__getitem__)
    old = fit(gm.read_responses(letters, key="A" * 14))
    linked = gm.GaPMCDM(anchor=old, random_state=0).fit(letters)
    assert linked.group_means_.abs().max(axis=None) < 0.05
    pd.testing.assert_frame_equal(linked.transform(letters), linked.transform(Y))


# Waves at the command line


@pytest.mark.parametrize("names", [("09.2023", "03.2024"), ("2023.9", "2023.12"), ("T2 2023", "T1 2024")])
def test_waves_go_in_order_of_time_and_the_order_is_shown(old, names, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    old.save("model.json")
    pd.concat([LATER.assign(wave=names[1]), Y.assign(wave=names[0])]).to_csv("y.csv")
    assert cli.main(["score", "model.json", "y.csv", "--wave", "wave", "--out", "s.csv"]) == 0
    assert f"in the order '{names[0]}', '{names[1]}'" in capsys.readouterr().err
    np.testing.assert_allclose(pd.read_csv("s_growth.csv").change.dropna(), 0.4, atol=0.12)


# Sorting, relabelling and cutting into parts change nothing.

RELABELLINGS = [lambda label: label, "p{}".format, lambda label: 5000 - 3 * label]


def rearranged(seed, relabel, *tables):
    """Each of the `tables` under new labels, and in an order of its own."""
    return [table.rename(relabel).sample(frac=1, random_state=seed + n) for n, table in enumerate(tables)]


@quiet
@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.sampled_from(RELABELLINGS),
    st.integers(1, 4),
    st.sampled_from(["transform", "posterior", "score_samples", "predict_proba", "expected_scores"]),
)
def test_a_score_does_not_depend_on_order_labels_or_parts(model, seed, relabel, n_parts, method):
    whole = getattr(model, method)(Y[:60], **ABOUT).rename(relabel)
    y, *about = rearranged(seed, relabel, Y[:60], *ABOUT.values())
    about = dict(zip(ABOUT, about, strict=True))
    parts = pd.concat([getattr(model, method)(y[start::n_parts], **about) for start in range(n_parts)])
    np.testing.assert_allclose(parts.loc[whole.index], whole, atol=1e-6)


@quiet
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(RELABELLINGS))
def test_an_exact_fit_does_not_depend_on_order_or_labels(seed, relabel):
    first = gm.CDM(Q, tol=1e-12).fit(Y, group=PEOPLE.arm, sample_weight=PEOPLE.w)
    y, arm, w = rearranged(seed, relabel, Y, PEOPLE.arm.map({"x": "b", "y": "a"}), PEOPLE.w)
    second = gm.CDM(Q, tol=1e-12).fit(y, group=arm, sample_weight=w)
    np.testing.assert_allclose(second.group_means_[::-1], first.group_means_, atol=1e-4)


def simulated_results(y, later, school, *about):
    about = dict(zip(ABOUT, about, strict=True))
    with collecting():
        found = gm.intervals(model := fit(y, **about), y, **about, cluster=school)
        change = gm.growth(model, {"before": y, "after": later}, **about, cluster=school).mean_change
    return pd.concat([found.differences, found.effects, change]).to_numpy()


TABLES = Y, LATER, PEOPLE.school, *ABOUT.values()


@pytest.fixture(scope="module")
def in_order():
    return simulated_results(*TABLES)


@settings(max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from(RELABELLINGS))
def test_simulated_results_move_only_by_their_monte_carlo_error(in_order, seed, relabel):
    np.testing.assert_allclose(simulated_results(*rearranged(seed, relabel, *TABLES)), in_order, atol=0.03)
