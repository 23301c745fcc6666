"""The cache and downloads, against a loopback server with simulated files; and the real data."""

import hashlib
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

from gapmcdm import datasets

FILES = {
    "dat_AxMASQ_v2.csv": b"prosettaid,EDANX01,MASQ1\n1,1,1\n2,3,1\n3,,1\n4,5,1\n",
    "dat_DeCESD_v2.csv": b"prosettaid,EDDEP04,CESD1\n3,1,1\n2,1,1\n1,2,1\n",
}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves `tmp_path/served`, and points the fetchers at it, with `tmp_path/cache` as their cache."""
    (tmp_path / "served").mkdir()
    for name, data in FILES.items():
        (tmp_path / "served" / name).write_bytes(data)
        monkeypatch.setitem(datasets._FILES, name, ("served", hashlib.sha256(data).hexdigest()))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("GAPMCDM_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def go_offline(server):
    server.shutdown()
    server.server_close()


def test_download_once_then_only_read(server, tmp_path):
    assert datasets.fetch_promis().responses.to_dict("split")["data"] == [[0, 1], [1, 0]]
    go_offline(server)
    cache = tmp_path / "cache"
    cache.chmod(0o555)
    changed = cache.stat().st_mtime_ns
    assert datasets.fetch_promis(cut=3).responses.to_numpy().tolist() == [[0, 0], [1, 0]]
    everybody = datasets.fetch_promis(ordinal=True, complete=False).responses
    np.testing.assert_array_equal(everybody, [[1, 2], [3, 1], [np.nan, 1]])
    assert cache.stat().st_mtime_ns == changed
    cache.chmod(0o755)


def test_offline_error_says_which_files_go_where(server, tmp_path):
    go_offline(server)
    with pytest.raises(OSError, match="connection failed") as caught:
        datasets.fetch_ecpe()
    assert f"Put items_ecpe.rda and qmatrix_ecpe.rda in {tmp_path / 'cache'}" in str(caught.value)


def test_failed_downloads_leave_nothing(server, tmp_path):
    (tmp_path / "served/dat_AxMASQ_v2.csv").write_text("something else")
    with pytest.raises(OSError, match="received has the wrong checksum"):
        datasets.fetch_promis()
    with pytest.raises(OSError, match="answered 404"):
        datasets.fetch_fractions()
    assert not list((tmp_path / "cache").iterdir())


def test_damaged_copy_is_replaced(server, tmp_path):
    expected = datasets.fetch_promis().responses
    (tmp_path / "cache/dat_AxMASQ_v2.csv").write_text("cut sho")
    assert datasets.fetch_promis().responses.equals(expected)


def test_unusable_cache_and_bad_cut(server, tmp_path):
    (tmp_path / "cache").write_text("a file, not a folder")
    with pytest.raises(OSError, match="cannot be written"):
        datasets.fetch_promis()
    with pytest.raises(ValueError, match="cut must be"):
        datasets.fetch_promis(cut=1)


@pytest.mark.parametrize(("name", "shape"), [("ecpe", (2922, 28, 3)), ("fractions", (536, 20, 8))])
def test_real_tests(real_data, name, shape):
    data = real_data(name)
    assert (len(data.responses), *data.q.shape) == shape and "MIT" in data.description
    assert data.q.index.equals(data.responses.columns)
    copies = Path(os.environ.get("GAPMCDM_DATA", ""), "csv")
    if (copies / f"{name}.csv").exists():
        assert data.responses.equals(pd.read_csv(copies / f"{name}.csv"))
        assert data.q.equals(pd.read_csv(copies / f"{name}_q.csv", index_col=0))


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
