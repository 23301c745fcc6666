"""Mastery that moves: prediction, paths, live use, links, saving and pages. Simulated data."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.metrics import log_loss

import gapmcdm as gm
from gapmcdm.cli import main
from gapmcdm.data.notes import collecting
from gapmcdm.simulation import simulated_practice

WHOLE, Q, TRUTH = simulated_practice(700, 120, 4, 50, np.random.default_rng(0), half_life=8)
LOG, NEW = WHOLE[:500], WHOLE[500:]
ROWS = NEW.to_frame().astype({"person": int, "item": str}).eval("time = time + 1.7e9")


@pytest.fixture(scope="module")
def model():
    return gm.GaPMCDM(Q, dynamic=True).fit(LOG)


def read(rows):
    return gm.read_log(rows, order="time")


def test_gains_fading_and_intervals_are_recovered(model):
    errors = model.learning_.gain_in_ten - TRUTH.gain_in_ten
    assert model.converged_ and abs(errors.mean()) < 0.2 and errors.std() < TRUTH.gain_in_ten.std() / 2
    assert 0.3 < model.dynamics_.retained(8 * 86_400) < 0.7
    trace = model.trace(WHOLE)
    assert 0.92 < np.mean((trace.lower <= TRUTH.mastery) & (TRUTH.mastery <= trace.upper)) < 0.97
    assert model.transform(LOG).mean(axis=None) > 0.53


def test_it_predicts_new_learners_better_than_a_constant_model(model):
    fits = model, gm.GaPMCDM(Q).fit(LOG)
    assert np.diff([log_loss(NEW.response, fit.predict_next(NEW)) for fit in fits]) > 0.002


def test_later_rows_never_change_an_earlier_prediction(model):
    later = ROWS.groupby("person").cumcount() >= 20
    other = ROWS.copy()
    for name in "item", "response":
        other.loc[later, name] = ROWS.loc[later, name].to_numpy()[::-1]
    other.loc[later, "time"] += 1e6
    first, second, cut = (model.predict_next(read(rows)).to_numpy() for rows in (ROWS, other, ROWS[~later]))
    assert np.array_equal(first[~later], second[~later]) and np.array_equal(first[~later], cut)
    assert not np.allclose(first[later], second[later])
    flipped = ROWS.assign(response=ROWS.response ^ (ROWS.groupby("person").cumcount() == 49))
    assert np.array_equal(model.predict_next(read(flipped)), first)  # nor does a row's own answer


def test_results_come_in_the_order_of_the_rows(model):
    mixed = ROWS.sample(frac=1, random_state=0)
    chances, trace = model.predict_next(read(mixed)), model.trace(read(mixed))
    assert chances.tolist() == pytest.approx(model.predict_next(read(ROWS))[mixed.index].tolist())
    assert len(trace) == Q.loc[mixed.item].sum().sum() and trace.row.is_monotonic_increasing
    assert trace.item.tolist() == mixed.item.iloc[trace.row].tolist()
    last, present = trace[trace.turn == 50], model.transform(read(mixed)).stack()
    assert present[list(zip(last.person, last.attribute, strict=True))].tolist() == pytest.approx(
        last["mean"].tolist()
    )


def test_without_change_the_fit_is_the_constant_one():
    log, q, _ = simulated_practice(300, 60, 3, 30, np.random.default_rng(1), form="sudden", gain=0)
    asked, constant = (gm.GaPMCDM(q, dynamic=dynamic).fit(log) for dynamic in (True, False))
    assert asked.learning_ is None and "no clear change" in str(asked.summary())
    assert_frame_equal(asked.posterior(log), constant.posterior(log), check_exact=True)


def test_a_log_without_an_order_is_refused(model):
    log = replace(LOG, ordered=False, time=None)
    for attempt in gm.GaPMCDM(Q, dynamic=True).fit, model.predict_next, model.trace, model.transform:
        with pytest.raises(ValueError, match="has no order"):
            attempt(log)
    with pytest.raises(ValueError, match="only a table takes interactions"):
        gm.GaPMCDM(Q, dynamic=True, interactions=True).fit(LOG)
    with pytest.warns(gm.DataWarning, match="no times"):
        model.transform(replace(LOG, time=None))


def test_a_live_learner_agrees_with_the_log_beyond_the_slots():
    log, q, _ = simulated_practice(40, 240, 80, 500, np.random.default_rng(2))
    group = np.arange(40) % 2
    with collecting():
        model = gm.GaPMCDM(q, dynamic=True, max_iter=4).fit(log, group=group)
    learner, own = gm.Learner(model, group=1), log[1:2]
    assert own.measures(q).sum() > 48
    for _, item, response in own.to_frame().itertuples(index=False):
        learner.record(item, response)
        learner = gm.Learner.from_json(model, learner.to_json())
    assert learner.posterior()["upper"].tolist() == pytest.approx(
        model.posterior(own, group=[1])["upper"].iloc[0].tolist()
    )
    item = learner.next_item()
    assert learner.chance(item) == pytest.approx(
        model.predict_pairs(own, [1], [item], group=[1])[0], abs=1e-5
    )
    assert item not in own.items[own.item[own.response == 1]]


def test_a_learner_fades_and_refuses_bad_input(model):
    learner = gm.Learner(model, read(ROWS), person=500)
    text, later = learner.to_json(), pd.Timestamp("2025-01-01")
    assert learner.posterior(time=later)["mean"].sum() < learner.posterior()["mean"].sum()
    assert learner.next_item(["item1"]) == "item1"
    for given, message in [
        (("nothing", 1), "no item"),
        (("item1", 3, later), "from 0 to 1"),
        (("item1", 1, "soon"), "time must"),
    ]:
        with pytest.raises(ValueError, match=message):
            learner.record(*given)
    assert learner.to_json() == text
    for change in {"model": 1}, {"used": 99}, {"met": [0, 1, 2, 9]}, {"solved": [-5]}, {"joint": "AAAA"}:
        with pytest.raises(ValueError, match="Cannot continue"):
            gm.Learner.from_json(model, json.dumps(json.loads(text) | change))


def test_it_is_saved_whole_and_links_the_next_term(model, tmp_path):
    model.save(tmp_path / "old.json")
    old = gm.load(tmp_path / "old.json")
    assert_frame_equal(old.trace(NEW), model.trace(NEW), check_exact=True)
    assert str(old.summary()) == str(model.summary())
    gm.Learner.from_json(old, gm.Learner(model).to_json())
    with collecting():
        linked = gm.GaPMCDM(anchor=old).fit(NEW)
    assert_frame_equal(linked.learning_, model.learning_)
    assert linked.group_means_.abs().max(axis=None) < 0.3 and not linked.drift_.flagged.any()


def test_the_commands_show_learning(tmp_path, capsys):
    ROWS.to_csv(log := tmp_path / "log.csv", index=False)
    Q.rename_axis("item").to_csv(q := tmp_path / "q.csv")
    for command in (
        ["fit", log, "--q", q, "--order", "time", "--dynamic", "--out", tmp_path],
        ["score", tmp_path / "model.json", log, "--out", tmp_path / "new.csv"],
        ["profiles", tmp_path / "model.json", log, "--out", tmp_path / "pages"],
    ):
        assert main(list(map(str, command))) == 0, capsys.readouterr().err
    assert (tmp_path / "new.csv").read_text() == (tmp_path / "scores.csv").read_text()
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The learning curve of A1" in report and "The path of one learner" in report
    assert "constant over the log" not in report
    assert "<polyline" in (tmp_path / "pages" / "500.html").read_text(encoding="utf-8")
