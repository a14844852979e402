"""The kernels' cache: damaged, full, stale and shared."""

import errno
import importlib.util
import os
import subprocess
import sys
import threading
from pathlib import Path

import numba
import pytest
from filelock import FileLock
from numba.core.caching import IndexDataCacheFile

from morphcore.errors import MorphWarning
from morphcore.grid import caching, jit

SOURCE = """
from morphcore.grid.jit import helper, kernel

@helper
def factor():
    return {}

@kernel
def scaled(x):
    return factor() * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit, "KERNELS", [])
    caching.warn_not_kept.cache_clear()
    path = tmp_path / "doubling.py"
    path.write_text(SOURCE.format(2))

    def load():
        spec = importlib.util.spec_from_file_location("doubling", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        exec(compile(path.read_text(), path, "exec"), vars(module))
        return module.scaled

    return load


def was_loaded(kernel, factor=2):
    assert kernel(21) == 21 * factor
    return bool(kernel.stats.cache_hits)


def zeroed(data):
    start = max(data.find(b"\x7fELF"), 0) + 64  # the pickle around the machine code stays sound
    return data[:start] + bytes(200) + data[start + 200 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:99], zeroed])
def test_a_damaged_file_is_compiled_again(fresh, tmp_path, suffix, damage):
    assert jit.awaits_compiling(fresh()) and not was_loaded(fresh())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not was_loaded(fresh())
    assert not jit.awaits_compiling(fresh()) and was_loaded(fresh())


def test_a_full_cache_warns_and_never_serves_older_code(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    was_loaded(fresh())
    (tmp_path / "doubling.py").write_text(SOURCE.format(300))
    with monkeypatch.context() as patch, pytest.warns(MorphWarning, match="No space left"):
        patch.setattr(IndexDataCacheFile, "_save_data", full)  # after the index was written
        assert not was_loaded(fresh(), 300)
    assert not was_loaded(fresh(), 300)


def test_a_kernel_that_another_is_compiling_is_waited_for(fresh, tmp_path):
    was_loaded(fresh())
    (index,) = tmp_path.rglob("*.nbi")
    unfinished = index.rename(Path(f"{index}.unfinished"))
    lock = FileLock(index.with_suffix(".lock"), thread_local=False)
    lock.acquire()
    kernel = fresh()
    other = threading.Timer(0.2, lambda: (unfinished.rename(index), lock.release()))
    other.start()
    assert was_loaded(kernel)
    other.join()


def test_loading_a_kernel_leaves_the_compiler_asleep_until_it_is_needed(fresh, tmp_path):
    assert not was_loaded(fresh())
    script = (
        "import sys; from doubling import scaled\n"
        "for x in 21, 0.5: print(scaled(x), 'numba.np.arraymath' in sys.modules)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert said.split() == [b"42", b"False", b"1.0", b"True"]
