"""The real data sets, and the loader of the social-role items on simulated files."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

from gapmcdm import datasets


@pytest.mark.parametrize(("name", "shape"), [("ecpe", (2922, 28, 3)), ("fractions", (536, 20, 8))])
def test_real_tests(real_data, name, shape):
    data = real_data(name)
    assert (len(data.responses), *data.q.shape) == shape and "MIT" in data.description
    assert data.q.index.equals(data.responses.columns)
    copies = Path(os.environ.get("GAPMCDM_DATA", ""), "csv")
    if (copies / f"{name}.csv").exists():
        assert data.responses.equals(pd.read_csv(copies / f"{name}.csv"))
        assert data.q.equals(pd.read_csv(copies / f"{name}_q.csv", index_col=0))


# People, items, attributes, the sum of all responses, and the columns of `people`.
SIZES = {
    "probability": (504, 12, 4, 4507, 6),
    "math_exam": (729, 13, 1, 5339, 6),
    "timss11": (4668, 174, 3, 59510, 13),
    "rotation_waves": (1750, 50, 4, 13083, 3),
    "mcmi": (1208, 44, 4, 20321, 0),
    "anxiety": (766, 29, 1, 15665, 3),
    "verbal_aggression": (316, 24, 4, 5141, 2),
    "bfi": (2800, 25, 5, 219766, 3),
}


@pytest.mark.parametrize("name", SIZES)
def test_further_real_sets(real_data, name):
    data = real_data(name)
    people = pd.DataFrame(index=data.responses.index) if data.people is None else data.people
    assert (len(data.responses), *data.q.shape, data.responses.sum().sum(), people.shape[1]) == SIZES[name]
    assert data.q.index.equals(data.responses.columns) and people.index.equals(data.responses.index)
    assert "R package" in data.description and ("MIT" if name == "mcmi" else "GPL") in data.description
    copies = Path(os.environ.get("GAPMCDM_DATA", ""), "csv", name)
    if copies.exists():
        pd.testing.assert_frame_equal(data.responses, pd.read_csv(copies / "responses.csv"))
        assert data.q.equals(pd.read_csv(copies / "q.csv", index_col=0))
        if data.people is not None:
            as_text = pd.read_csv(io.StringIO(people.to_csv(index=False)))
            pd.testing.assert_frame_equal(as_text, pd.read_csv(copies / "people.csv"), check_dtype=False)


# People, items, attributes, missing answers, and the parts that the set has besides.
PARTS = {
    "spi": (4000, 135, 27, 0, "people"),
    "sat12": (600, 32, 3, 69, "key"),
    "hci": (651, 20, 1, 0, "people key"),
    "pirls11": (3480, 33, 1, 9753, "people testlets"),
    "pisa09_math": (565, 11, 1, 0, "people testlets"),
    "pisa18_times": (500, 12, 1, 0, "times"),
    "holzinger": (301, 24, 5, 0, "people"),
    "epia": (1033, 5, 1, 0, ""),
    "fluency": (149, 13, 1, 103, ""),
}


@pytest.mark.parametrize("name", PARTS)
def test_sets_with_keys_testlets_times_and_measurements(real_data, name):
    data = real_data(name)
    y = data.responses
    parts = [part for part in ("people", "key", "testlets", "times") if getattr(data, part) is not None]
    assert (len(y), *data.q.shape, y.isna().sum().sum(), " ".join(parts)) == PARTS[name]
    assert "R package" in data.description and any(
        word in data.description for word in ("GPL", "MIT", "CC BY")
    )
    for part in ["q", *parts]:
        assert getattr(data, part).index.equals(y.index if part in ("people", "times") else y.columns)
    copies = Path(os.environ.get("GAPMCDM_DATA", ""), "csv", name)
    for path in copies.glob("*.csv"):
        ours = y if path.stem == "options" else getattr(data, path.stem)
        copy = pd.read_csv(path, index_col=0 if path.stem in ("q", "key", "testlets") else None)
        pd.testing.assert_frame_equal(pd.DataFrame(ours), copy, check_names=False)


def test_real_promis(real_data):
    data = real_data("promis")
    assert data.responses.shape == (731, 57) and data.q is None and "GPL-3" in data.description
    assert round(data.responses.to_numpy().mean(), 2) == 0.43
    assert len(datasets.fetch_promis(complete=False).responses) == 747


def test_social_roles_in_both_layouts(tmp_path):
    items = [f"SRPPER{j:02}" for j in range(1, 57)]
    ratings = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (9, 56)), columns=items, dtype=float)
    ratings.iloc[1, 3], ratings.iloc[2, 5], ratings.iloc[3] = 6, np.nan, np.nan
    wide = ratings.assign(caseid=np.arange(9, dtype=np.int32), SRPSAT01=2.0, age=40.0)
    long = wide.drop(columns="age").melt("caseid", var_name="item", value_name="resp").dropna()
    wide.to_csv(tmp_path / "wide.tab", sep="\t", index=False)
    rdata.write_rda(tmp_path / "wide.RData", {"table": wide})
    long[long.resp < 6].rename(columns={"caseid": "id"}).to_csv(tmp_path / "long.csv", index=False)
    for path in tmp_path.iterdir():
        data = datasets.load_promis_social(path)
        np.testing.assert_array_equal(data.responses, ratings.drop(index=[1, 2, 3]) >= 4)
        assert list(data.responses.index) == list("045678") and "Of 8 people, the 6" in data.description
        assert datasets.load_promis_social(path, complete=False).responses.isna().sum().sum() == 2
    with pytest.raises(ValueError, match="'SRPPER01' has '9'"):
        datasets.load_promis_social(wide.assign(SRPPER01=9))
    with pytest.raises(ValueError, match="Expected the columns caseid"):
        datasets.load_promis_social(ratings)
