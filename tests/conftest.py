import os
from pathlib import Path

# Two test workers share the machine; a thread pool in each would only make them wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def validation():
    """The folder of real data (`data/`) and of other software's answers (`reference/`)."""
    folder = os.environ.get("PROBIT_IC_VALIDATION")
    if not folder:
        pytest.skip("set PROBIT_IC_VALIDATION to the folder of validation data and reference results")
    return Path(folder)
