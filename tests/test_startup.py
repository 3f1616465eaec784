"""Saved machine code is reused, renewed when a callee changes, and kept elsewhere when the install is read-only."""

import importlib
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from hdinfer.core import compiled

HEADER = "from hdinfer.core.compiled import compiled\n"
SOURCES = {
    "tiny_inner": HEADER + "@compiled\ndef inner(): return 1\n",
    "tiny_middle": HEADER + "from tiny_inner import inner\n@compiled\ndef middle(): return inner()\n",
    "tiny_plain": "def plain(): return 1\n",
    "tiny_other": HEADER + "@compiled\ndef other(): return 1\n",
    "tiny_outer": HEADER
    + "from tiny_middle import middle\nfrom tiny_plain import plain\n@compiled\ndef outer(): return middle()\n",
}


def forget_modules():
    for name in SOURCES:
        sys.modules.pop(name, None)
        compiled._stamps.pop(name, None)
    importlib.invalidate_caches()


def fresh_run():
    """What the outer function returns after a new import, and whether its code came from the disk."""
    forget_modules()
    importlib.import_module("tiny_other")
    outer = importlib.import_module("tiny_outer").outer
    return outer(), bool(outer.stats.cache_hits)


@pytest.fixture
def install(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    yield tmp_path
    forget_modules()


def test_only_a_change_to_a_callee_renews_the_saved_code(install):
    assert fresh_run() == (1, False)
    for name in ("tiny_plain", "tiny_other"):
        (install / f"{name}.py").write_text(SOURCES[name].replace("return 1", "return 22"))
    assert fresh_run() == (1, True)
    (install / "tiny_inner.py").write_text(SOURCES["tiny_inner"].replace("return 1", "return 22"))
    assert fresh_run() == (22, False)
    assert fresh_run() == (22, True)


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME names the user's cache folder on Linux only")
@pytest.mark.parametrize("user_cache", [True, False])
def test_an_install_that_cannot_hold_the_cache(install, monkeypatch, user_cache):
    (install / "__pycache__").touch()  # a file in the folder's place stops even a user who may write anywhere
    monkeypatch.setenv("XDG_CACHE_HOME", str(install / ("home" if user_cache else "__pycache__")))
    assert [fresh_run(), fresh_run()] == [(1, False), (1, user_cache)]


def test_compiling_is_announced_once(capsys, monkeypatch):
    def tiny(value):
        return value

    tiny.__module__ = "hdinfer.tiny"
    listeners = numba.core.event._registered["numba:compile"]
    (announcer,) = (listener for listener in listeners if isinstance(listener, compiled._Announcer))
    monkeypatch.setattr(announcer, "announced", False)
    kernel = numba.njit(tiny)
    assert (kernel(1), kernel(0.5)) == (1, 0.5)
    assert capsys.readouterr().err.count("is compiling") == 1


def test_import_leaves_out_what_a_fit_does_not_need():
    command = [sys.executable, "-c", "import sys, hdinfer; print(*sys.modules)"]
    loaded = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=True)
    assert {"dask", "distributed", "scipy.stats", "tqdm"} & set(loaded.stdout.split()) == set()
