"""The package, installed outside the checkout, runs the README's example."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def run(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_wheel_and_a_git_url_install_the_same_working_package(tmp_path):
    source, pip = tmp_path / "source", [sys.executable, "-m", "pip", "--quiet"]
    shutil.copytree(ROOT / "probit_ic", source / "probit_ic", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    for command in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *command, cwd=source)
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", source, cwd=tmp_path)
    files = {}
    for name, requirement in {"wheel": next(tmp_path.glob("*.whl")), "git": f"git+{source.as_uri()}"}.items():
        run(
            *pip,
            "install",
            "--no-deps",
            "--no-build-isolation",
            "--no-compile",
            "--target",
            name,
            requirement,
            cwd=tmp_path,
        )
        package = tmp_path / name / "probit_ic"
        files[name] = {path.relative_to(package): path.read_bytes() for path in package.rglob("*.*")}
    assert files["wheel"] == files["git"] and Path("py.typed") in files["wheel"]

    # In a new place nothing is cached, so this is also a user's first run.
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)[1]
    code = f"import sys; sys.stderr = sys.stdout\n{example}\nprint(pic.__file__)"
    printed = run(
        sys.executable,
        "-c",
        code,
        cwd=tmp_path,
        PYTHONPATH=str(tmp_path / "wheel"),
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    assert "compiling" in printed and "has converged" in printed and str(tmp_path / "wheel") in printed
    assert "Warning" not in printed


def test_importing_the_package_loads_no_heavy_library():
    loaded = run(sys.executable, "-c", "import sys, probit_ic; print(*sys.modules)", cwd=ROOT).split()
    assert not {"numba", "pandas", "scipy", "matplotlib", "xarray"} & set(loaded)
