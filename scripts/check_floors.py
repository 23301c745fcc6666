"""Run pytest in a new environment that has the oldest version of every dependency that settings.ini allows.

Arguments are passed on to pytest.
"""

import os
import shutil
import signal
import subprocess
import sys
import venv
from configparser import ConfigParser
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
TEST_TOOLS = {"pytest", "hypothesis", "fastcore", "openpyxl", "xlwt", "polars", "playwright"}
ONE_BLAS_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1")


def requirements() -> list[str]:
    """The library's dependencies and those of its users' extras, each at its floor, and the test tools."""
    parser = ConfigParser(delimiters=["="])
    parser.read(ROOT / "settings.ini", encoding="utf-8")
    lists = {name: value.split() for name, value in parser["DEFAULT"].items() if "requirements" in name}
    tools = [tool for tool in lists.pop("dev_requirements") if tool.partition("==")[0] in TEST_TOOLS]
    del lists["bench_requirements"], lists["docs_requirements"]
    declared = sorted({requirement for each in lists.values() for requirement in each})
    if unbounded := [requirement for requirement in declared if ">=" not in requirement]:
        raise SystemExit(f"Give {', '.join(unbounded)} a floor in settings.ini, with >=.")
    return [requirement.replace(">=", "==") for requirement in declared] + tools


def main() -> int:
    # A shell's background job ignores Ctrl-C and passes that on, but some tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ.update(ONE_BLAS_THREAD)
    if data := os.environ.get("GAPMCDM_DATA"):
        os.environ["GAPMCDM_DATA"] = str(Path(data).expanduser().absolute())
    with TemporaryDirectory() as folder:
        venv.create(Path(folder, "venv"), with_pip=True)
        python = Path(folder, "venv", "Scripts" if os.name == "nt" else "bin", "python")
        # In a copy, the tests share no compiled code or build files with other checks.
        generated = shutil.ignore_patterns(".*", "_proc", "_site", "__pycache__", "build", "*.egg-info")
        copy = shutil.copytree(ROOT, Path(folder, "project"), ignore=generated)
        pinned = requirements()
        print("Testing with", *pinned, flush=True)
        for arguments in (
            ["pip", "install", "--quiet", "--disable-pip-version-check", "--editable", ".", *pinned],
            ["pytest", "-q", *sys.argv[1:]],
        ):
            if code := subprocess.run([python, "-m", *arguments], cwd=copy).returncode:
                return code
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
