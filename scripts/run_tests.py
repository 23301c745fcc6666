"""Run nbdev_test and pytest side by side, and say which real-data checks could not run.

With GAPMCDM_NO_SKIPS=1, a skipped check is a failure.
"""

import compileall
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryFile

from project import ROOT, conclude, directive, name_of, notebooks, sources

from gapmcdm import datasets

FLAG = "realdata"
# OMP_NUM_THREADS is left alone: the library obeys it, and its threads need testing too.
ONE_BLAS_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1")


def data_errors() -> list[str]:
    """Fetch the public data sets, and return the reason for each that cannot be had."""
    errors = []
    for fetch in (getattr(datasets, name) for name in datasets.__all__ if name.startswith("fetch_")):
        try:
            fetch()
        except OSError as error:
            errors.append(str(error))
    return errors


def skip_notice(errors: list[str]) -> str:
    lines = ["", "REAL-DATA CHECKS NOT RUN"]
    for notebook in notebooks():
        if count := sum(bool(directive(source, FLAG)) for source in sources(notebook, "code")):
            lines.append(f"  nbs/{name_of(notebook)}: {count} of its cells")
    return "\n".join([*lines, "  tests/: those that pytest lists as SKIPPED above", "", *errors])


def run_suites(flags: str) -> dict[str, int]:
    """The exit code of each. pytest's output is held back until the notebooks are done."""
    nbdev_test = [str(Path(sys.executable).with_name("nbdev_test")), "--timing", "--flags", flags]
    pytest_command = [sys.executable, "-m", "pytest", "-q", "--ignore", "tests/test_features.py"]
    # pytest has one process, so it goes first: the notebooks' workers fill the cores that it leaves.
    if nice := shutil.which("nice"):
        nbdev_test = [nice, "-n", "15", *nbdev_test]
    with TemporaryFile() as log:
        with subprocess.Popen(pytest_command, stdout=log, stderr=log) as pytest:
            notebooks_code = subprocess.run(nbdev_test).returncode
        log.seek(0)
        print(log.read().decode(errors="replace"), end="", flush=True)
    return {"nbdev_test": notebooks_code, "pytest": pytest.returncode}


def main() -> None:
    start = time.monotonic()
    # A shell's background job ignores Ctrl-C and passes that on, but some tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.chdir(ROOT)
    os.environ.update(ONE_BLAS_THREAD)
    if folder := os.environ.get("GAPMCDM_DATA"):  # The notebooks run in another folder.
        os.environ["GAPMCDM_DATA"] = str(Path(folder).expanduser().absolute())
    errors = data_errors()
    if errors and os.environ.get("GAPMCDM_NO_SKIPS") == "1":
        raise SystemExit("\n".join(["GAPMCDM_NO_SKIPS is set, and the real data cannot be had.", *errors]))
    compileall.compile_dir("gapmcdm", quiet=1)  # many tests start a process, which may not write bytecode
    print("Compiling the kernels, unless they are cached.", flush=True)
    subprocess.run([sys.executable, "scripts/warm_cache.py"], check=True)
    print(f"Running {len(notebooks())} notebooks and pytest. This takes some minutes.", flush=True)
    codes = run_suites("" if errors else FLAG)
    if errors:
        print(skip_notice(errors), flush=True)
    scope = ", without the real-data checks" if errors else ""
    failures = [f"{suite} failed." for suite, code in codes.items() if code]
    conclude(failures, f"The notebooks and pytest passed in {time.monotonic() - start:.0f} s{scope}.")


if __name__ == "__main__":
    main()
