"""Runs one notebook's cells. Importing this loads the slow libraries, so that a fork of it starts at once."""

import importlib
import json
import os
import sys
import types

import numba

for library in ("arviz_stats.base", "formulaic", "matplotlib.pyplot", "pytest", "scipy.stats", "xarray"):
    importlib.import_module(library)
numba.njit(lambda: 0)()  # fills numba's own tables


def run(path):
    module = sys.modules["notebook"] = types.ModuleType("notebook")
    os.chdir(path.parent)
    for number, cell in enumerate(json.loads(path.read_text(encoding="utf-8"))["cells"], start=1):
        source = "".join(cell["source"])
        if cell["cell_type"] == "code" and "#| eval: false" not in source:
            try:
                exec(compile(source, f"{path.name}, cell {number}", "exec"), vars(module))
            except BaseException as error:  # pytest's own failures are not Exceptions, and do not pickle
                raise AssertionError(f"{path.name}, cell {number}: {error!r}\n{source}") from error
