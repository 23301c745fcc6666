"""Faults of the machine: Ctrl-C while compiling, a faulty cache, a changed numba, and limits on memory."""

import errno
import os
import runpy
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numba
import numpy as np
import pytest
from numba.core import event
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen

from gapmcdm.engine.runtime import memory
from gapmcdm.engine.runtime.threads import finish_task, map_threads, run_together, take_task
from gapmcdm.engine.runtime.vectors import kernel


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """A function that defines one cached kernel anew, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("gapmcdm.engine.runtime.vectors._digests", {})
    (source := tmp_path / "example.py").write_text("def triple(x):\n    return 3 * x\n")

    def define():
        triple = runpy.run_path(str(source))["triple"]
        triple.__module__ = "gapmcdm.engine.runtime.vectors"
        triple.__globals__["__name__"] = triple.__module__
        return kernel(triple)

    return define


def loads_from_cache(triple):
    assert triple(14) == 42
    return bool(triple.stats.cache_hits)


def overwrite_the_middle(data):
    return data[: len(data) // 8] + bytes(200) + data[len(data) // 8 + 200 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-40], overwrite_the_middle])
def test_a_damaged_cache_file_is_replaced(fresh, tmp_path, suffix, damage):
    assert not loads_from_cache(fresh())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not loads_from_cache(fresh())
    assert loads_from_cache(fresh())


@contextmanager
def full_disk(monkeypatch, suffix):
    def replace(source, target, replace=os.replace):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        yield


def test_a_full_disk_costs_only_time(fresh, monkeypatch, caplog):
    with full_disk(monkeypatch, (".nbi", ".nbc")):
        assert not loads_from_cache(fresh())
        assert not loads_from_cache(fresh())
    assert caplog.text.count("No space left on device") == 1 and "NUMBA_CACHE_DIR" in caplog.text


def test_a_failed_save_never_brings_back_the_code_for_other_types(fresh, tmp_path, monkeypatch):
    assert fresh()(14) == 42
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with full_disk(monkeypatch, ".nbc"):
        assert fresh()(0.5) == 1.5
    assert fresh()(0.5) == 1.5


def test_code_for_another_processor_is_compiled_again(fresh, tmp_path, monkeypatch):
    """Two processors both take the first file. One writes the index last, and the other the code."""
    assert not loads_from_cache(fresh())
    (index,) = tmp_path.rglob("*.nbi")
    ours = index.read_bytes()
    index.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("x86_64", "another", "+wider"))
        assert not loads_from_cache(fresh())
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    index.write_bytes(ours)
    assert not loads_from_cache(fresh())
    assert loads_from_cache(fresh())


def after(change, tmp_path, **environment):
    """Change numba in a new process, and then compile and run kernels that use vectors and each other."""
    script = f"""
import sys, numba, numpy as np
from numba.core import caching, codegen, compiler, registry
numba.njit(lambda: 0)()
{change}
from gapmcdm.engine.runtime.vectors import exp, kernel, load, store, zeros
square = kernel(lambda x: x * x)
values = zeros(1) + 3
kernel(lambda a: store(exp(load(a, 0) - square(2.0)), a, 0))(values)
print(values[0, 0])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | environment
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)


def test_kernels_compile_plainly_when_a_private_part_of_numba_is_gone(tmp_path):
    done = after("del caching.CompileResultCacheImpl", tmp_path)
    assert done.stderr.count("compiled anew in every process") == 1 and not done.returncode, done.stderr
    assert float(done.stdout) == pytest.approx(np.exp(-1), rel=1e-4)


def test_a_private_part_of_numba_that_has_changed_is_named(tmp_path):
    last = after("compiler.compile_extra = lambda function: None", tmp_path).stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: numba {numba.__version__} could not") and "pip install" in last


def test_a_disabled_compiler_is_ignored_or_named(tmp_path):
    """The kernels compile regardless, unless this numba's own functions obey the switch."""
    fit = "import gapmcdm as gm; gm.GaPMCDM(n_attributes=1).fit(np.tri(40, 4))"
    done = after(fit, tmp_path, NUMBA_DISABLE_JIT="1")
    if done.returncode:
        last = done.stderr.splitlines()[-1]
        assert last.startswith("ImportError") and "NUMBA_DISABLE_JIT" in last and "Unset" in last
    else:
        assert float(done.stdout) == pytest.approx(np.exp(-1), rel=1e-4)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


class AtEachPass(event.Listener):
    def __init__(self, action):
        self.action = action

    def on_start(self, _):
        self.action()

    def on_end(self, _):
        pass


def test_ctrl_c_inside_a_callback_from_llvm_is_not_lost(ctrl_c, monkeypatch):
    class Signalling:
        """Stands for the attribute that LLVM's callback sets when the code is ready."""

        def __get__(self, library, _):
            return vars(library).get("_compiled", False)

        def __set__(self, library, value):
            vars(library)["_compiled"] = value
            if value:
                ctrl_c()

    monkeypatch.setattr(JITCodeLibrary, "_compiled", Signalling(), raising=False)
    double = kernel(lambda x: 2 * x)
    with pytest.raises(KeyboardInterrupt):
        double(21)
    monkeypatch.undo()
    assert double(21) == 42


def test_no_helper_runs_until_the_kernel_is_compiled(ctrl_c):
    @kernel
    def count(counters, space, total):
        while take_task(counters, 100, 1, 1)[1] >= 0:
            total[0] += 1
            finish_task(counters)

    total, before, started = np.zeros(1, int), set(threading.enumerate()), []

    def interrupt():
        started.extend(set(threading.enumerate()) - before)
        ctrl_c()

    with event.install_listener("numba:run_pass", AtEachPass(interrupt)), pytest.raises(KeyboardInterrupt):
        run_together(count, [0, 1, 2], total)
    assert not started and not count.signatures
    run_together(count, [0, 1, 2], total)
    assert total[0] == 200


def test_leaving_map_threads_ends_a_compilation_on_its_threads(monkeypatch):
    double, compiling, left = kernel(lambda x: 2 * x), threading.Event(), threading.Event()

    def hold():
        compiling.set()
        left.wait(60)

    def task(i):
        if i:
            return double(i)
        compiling.wait(60)
        raise KeyboardInterrupt

    def join(thread, join=threading.Thread.join):
        left.set()
        join(thread)

    monkeypatch.setattr(threading.Thread, "join", join)
    with event.install_listener("numba:run_pass", AtEachPass(hold)), pytest.raises(KeyboardInterrupt):
        list(map_threads(task, range(3), 3))
    assert compiling.is_set() and not double.signatures
    assert list(map_threads(double, range(3), 2)) == [0, 2, 4]


@pytest.mark.parametrize(
    ("groups", "limits", "expected"),
    [
        ("0::/", {"memory.max": "2000"}, 2000),
        ("0::/a/b", {"a/memory.max": "3000", "a/b/memory.max": "5000"}, 3000),
        ("0::/", {"memory.max": "max"}, 8192),
        ("5:cpu:/x\n4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": "1000"}, 1000),
        ("4:memory:/", {"memory/memory.limit_in_bytes": str(2**63 - 4096)}, 8192),
        ("", {}, 8192),
    ],
)
def test_available_memory_heeds_a_container(groups, limits, expected, monkeypatch):
    files = {"/proc/self/cgroup": groups} | {f"/sys/fs/cgroup/{name}": text for name, text in limits.items()}
    monkeypatch.setattr(memory, "_read", lambda path: files.get(path.as_posix(), ""))
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 2, "SC_PAGE_SIZE": 4096}.get, raising=False)
    assert memory.available_memory() == expected
