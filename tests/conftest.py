import os

# Small matrices gain nothing from BLAS threads, and test workers would fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pytest
from hypothesis import settings

from .simulators import SEED

settings.register_profile(
    "seeded", derandomize=not SEED, deadline=None, max_examples=25, database=None
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(SEED)
