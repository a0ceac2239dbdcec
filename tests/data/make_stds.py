"""Stores a sampler whose runs have standard errors, in each format that can hold those.

python tests/data/make_stds.py
"""

import pickle
from pathlib import Path

from numpy import nan

import galga_sklearn as g

HERE = Path(__file__).parent
EXPECTED = [  # the real parts of z and of the curve, and then the imaginary ones
    [0.3, 0.1, nan, 0.3, 0.4, 0, nan, 0],
    [nan, 0.1, 0.2, 0.3, nan, 0, 0, 0],
    [nan] * 8,
]


def with_stds():
    y = [{"z": k + 1j, "wave": g.Curve([0, 1, 2], [k, 2, 3])} for k in range(3)]
    std = [{"z": 0.3 + 0.4j, "wave": [0.1, nan, 0.3]}, {"wave": g.Curve([0, 2], [0.1, 0.3])}, None]
    return g.GALGASampler(bounds=[(0, 1)], random_state=0).tell([[0], [0.5], [0.5]], y, std=std)


if __name__ == "__main__":
    with_stds().save(HERE / "format-5-stds.db")
    (HERE / "stds-0.5.0.pkl").write_bytes(pickle.dumps(with_stds()))
