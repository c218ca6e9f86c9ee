"""Install the package into a new environment, away from the checkout, and take every family through it.

python3.13 tools/try_install.py
python3.11 tools/try_install.py --lowest    # with the oldest version of each dependency that is allowed
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TESTS = [
    "test_families.py",
    "test_storage.py",
    "test_widgets.py",
    "test_data_read.py",
    "test_data_builders.py",
]


def requirements(lowest: bool) -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["files"]
    return [line.replace(">=", "==") if lowest else line for line in declared]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--lowest", action="store_true")
    lowest = parser.parse_args().lowest
    with tempfile.TemporaryDirectory() as name:
        folder, ignore = Path(name), shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "probit_ic", folder / "source/probit_ic", ignore=ignore)
        shutil.copytree(ROOT / "tests", folder / "tests", ignore=ignore)
        for file in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / file, folder / "source")
        venv.create(folder / "env", with_pip=True)
        python = [folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python", "-E", "-m"]
        wanted = [folder / "source", *requirements(lowest), "arviz", "hypothesis", "polars", "pytest"]
        subprocess.run([*python, "pip", "install", "--quiet", *wanted], check=True)
        return subprocess.run([*python, "pytest", "-q", *TESTS], cwd=folder / "tests").returncode


if __name__ == "__main__":
    sys.exit(main())
