"""The public docstrings name every parameter, and their examples run as written, on simulated data."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import gapmcdm as gm
from gapmcdm import simulation

# In this order, because an example may use the names that an earlier one made.
DOCUMENTED = [
    *[gm.GaPMCDM, gm.PMCDM, gm.compare, gm.select_knots, gm.check_identifiability, gm.validate_q],
    *[gm.intervals, gm.information_criteria, gm.growth, gm.dif, gm.distractors, gm.fast_answers],
    *[gm.classify, gm.AdaptiveTest, gm.Learner, gm.short_form],
    *[gm.write_report, gm.write_profiles, gm.profile_wording],
    *(getattr(gm.plots, name) for name in gm.plots.__all__),
    *filter(inspect.isfunction, (getattr(simulation, name) for name in simulation.__all__)),
]


@pytest.mark.parametrize("thing", DOCUMENTED, ids=lambda thing: thing.__name__)
def test_the_documented_parameters_are_the_real_ones(thing):
    section = re.search(r"Parameters\n-+\n(.*?)\n\n", inspect.getdoc(thing), re.DOTALL)[1]
    heads = [line.partition(" : ")[0] for line in section.splitlines() if not line.startswith(" ")]
    documented = [name.lstrip("*") for head in heads for name in head.split(", ")]
    assert sorted(documented) == sorted(inspect.signature(thing).parameters)


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(vars(simulation))
    for thing in DOCUMENTED:
        example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, thing.__name__, None, 0)
        failed, attempted = doctest.DocTestRunner(verbose=False).run(example, clear_globs=False)
        assert attempted and not failed, thing.__name__
        names = example.globs
        plt.close("all")
