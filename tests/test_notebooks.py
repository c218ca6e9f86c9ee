"""Every notebook runs from top to bottom; the assertions in its cells are tests."""

import json
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

NBS = Path(__file__).resolve().parent.parent / "nbs"
NOTEBOOKS = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.relative_to(NBS).as_posix())
def test_notebook(path, monkeypatch):
    # One process serves all notebooks, so that libraries and compiled kernels load once.
    module = types.ModuleType("notebook")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(path.parent)
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    for number, cell in enumerate(cells, start=1):
        source = "".join(cell["source"])
        if cell["cell_type"] == "code" and "#| eval: false" not in source:
            exec(compile(source, f"{path.name}, cell {number}", "exec"), vars(module))
    plt.close("all")
