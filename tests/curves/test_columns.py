"""Which columns of a row the models may treat as a curve."""

import numpy as np
import pytest

from galga_sklearn._outputs.layout import Layout
from galga_sklearn._outputs.results import read_results


def curves_in(result, chosen=None):
    """The values along each curve of one result, and its positions."""
    (run,), layout = read_results(Layout(), [result])
    row, outputs = run.row, layout.outputs
    if chosen is not None:
        row, outputs = row[chosen], outputs.only(np.array(chosen))
    return [(row[c].tolist(), p if p is None else p.tolist()) for c, p in outputs.curves()]


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (3.0, []),
        (np.ones((5, 5)), []),
        ([[1, 2, 3]], [([1, 2, 3], None)]),
        ([1 + 4j, 2 + 5j], [([1, 2], None), ([4, 5], None)]),
        ([[1, 2, 3], [4, 5, 6]], [([1, 2, 3], None), ([4, 5, 6], None)]),
        ([[1, 4], [2, 5], [3, 6]], [([1, 2, 3], None), ([4, 5, 6], None)]),
        ({"a": 9, "b": [1, 2], "c": [3, 4, 5]}, [([1, 2], None), ([3, 4, 5], None)]),
        ({"red": 1, "green": 2, "blue": 3}, [([1, 2, 3], None)]),
        ({700: 1, 550: 2, 450: 3}, [([1, 2, 3], [700, 550, 450])]),
    ],
)
def test_the_curves_of_a_result(result, expected):
    assert curves_in(result) == expected


def test_chosen_outputs_keep_their_curves_apart():
    result = {"a": [10, 11, 12, 13], "b": [20, 21, 22]}
    assert curves_in(result, [0, 1, 3, 4, 6]) == [([10, 11, 13], [0, 1, 3]), ([20, 22], None)]
