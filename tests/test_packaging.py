"""A wheel, installed as a user would install it."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return done


def test_the_wheel_runs_the_demo_in_a_clean_environment(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    source = tmp_path / "source"
    shutil.copytree(ROOT / "hdinfer", source / "hdinfer", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, cwd=source)
    (wheel,) = tmp_path.glob("*.whl")
    assert {"hdinfer/py.typed", "hdinfer/data/LICENSE"} <= set(zipfile.ZipFile(wheel).namelist())

    run(sys.executable, "-m", "venv", "--without-pip", "clean", cwd=tmp_path)
    python = tmp_path / "clean" / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-compile", wheel, cwd=tmp_path)
    demo = run(python, "-m", "hdinfer", cwd=tmp_path)
    assert "chem_fp_0006" in demo.stdout and "beats chance" in demo.stdout
    assert "compiling" in demo.stderr

    command = [python, "-c", "from hdinfer import *; SelectSignificant()"]
    assert "needs scikit-learn" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
