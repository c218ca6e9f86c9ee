"""Fail unless `probit_ic/` holds exactly what the notebooks export: no drift and no orphaned module."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def modules(root: Path) -> dict[str, str]:
    """The text of every exported module under `root`, by path."""
    paths = (path for path in (root / "probit_ic").rglob("*.py") if path.name != "__init__.py")
    return {path.relative_to(root).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        fresh = Path(folder)
        shutil.copytree(ROOT / "nbs", fresh / "nbs")
        shutil.copy(ROOT / "settings.ini", fresh)
        subprocess.run([Path(sys.executable).with_name("nbdev_export")], cwd=fresh, check=True)
        wanted, found = modules(fresh), modules(ROOT)
    problems = [f"{path}: no notebook exports it; delete it" for path in found.keys() - wanted.keys()]
    problems += [
        f"{path}: out of date; run `make export`" for path in wanted if wanted[path] != found.get(path)
    ]
    print("\n".join(sorted(problems)) or f"{len(wanted)} modules match their notebooks")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
