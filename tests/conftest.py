"""Fixtures shared by the tests, and the rule that turns skips into failures in CI."""

import os
from functools import cache

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """A function from "ecpe", "fractions" or "promis" to that data set; it skips if there is none."""
    from gapmcdm import datasets

    @cache
    def fetch(name):
        try:
            return getattr(datasets, f"fetch_{name}")()
        except OSError as error:
            return error

    def fetch_or_skip(name):
        data = fetch(name)
        if isinstance(data, OSError):
            test = os.environ["PYTEST_CURRENT_TEST"].split(" ")[0]
            pytest.skip(f"REAL-DATA CHECK NOT RUN, {test}: {data}")
        return data

    return fetch_or_skip


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("GAPMCDM_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"GAPMCDM_NO_SKIPS is set, and this test was skipped: {report.longrepr[2]}"
    return report
