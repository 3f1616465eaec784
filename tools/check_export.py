"""Fail if hdinfer/ differs from a fresh export of the notebooks. Leaves the checkout untouched."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]


def read_modules(project: Path) -> dict[Path, str]:
    return {path.relative_to(project): path.read_text(encoding="utf-8") for path in project.glob("hdinfer/**/*.py")}


def export_afresh() -> dict[Path, str]:
    """Export into an empty package, where a module that has lost its notebook cannot survive."""
    with TemporaryDirectory() as folder:
        project = Path(folder)
        shutil.copytree(ROOT / "nbs", project / "nbs")
        shutil.copy(ROOT / "pyproject.toml", project)
        subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=project, check=True)
        return read_modules(project)


def main() -> None:
    current, fresh = read_modules(ROOT), export_afresh()
    problems = [f"{path}: no notebook exports it; delete it" for path in current.keys() - fresh.keys()]
    problems += [
        f"{path}: missing or out of date; run `make export`" for path in fresh if current.get(path) != fresh[path]
    ]
    if problems:
        sys.exit("\n".join(sorted(problems)))
    print(f"All {len(fresh)} modules match their notebooks.")


if __name__ == "__main__":
    main()
