"""Test functions from the uncertainty-quantification literature, by way of UQTestFuns.

The tolerance is 1% of the outputs' range from the 1st to the 99th percentile. An input that is not
uniform is boxed at those percentiles of its distribution.
"""

from functools import cache

import numpy as np

from .problems import Problem

# The runs that the first release took with estimator="auto". It gave up on two at 800.
FIRST_RELEASE = {
    "Piston": 182, "OTLCircuit": 62, "WingWeight": 104, "Borehole": 82, "Franke1": 95,
    "Franke2": 109, "McLainS5": 190, "DetteCurved": 32, "DetteExp": 108, "Dette8D": 86,
    "Friedman10D": 118, "Flood": 82, "SolarCell": 52, "CoffeeCup": 22, "UndampedOscillator": 62,
    "Welch20D": 321, "LinkletterSine": 102, "LinkletterLinear": 104, "Ishigami": 361,
    "Sulfur": None, "DampedOscillator": None,
}  # fmt: skip


@cache
def uq_problem(name):
    import uqtestfuns

    function, bounds = getattr(uqtestfuns, name)(), {}
    for axis, marginal in enumerate(function.prob_input.marginals):
        ends = [0.0, 1.0] if marginal.distribution == "uniform" else [0.01, 0.99]
        bounds[f"x{axis + 1}"] = tuple(map(float, marginal.icdf(np.array(ends))))

    def simulate(x):
        return np.ravel(function(x[None]))

    sample = [simulate(x) for x in Problem(simulate, bounds, 0.0).test_points(2000)]
    low, high = np.percentile(sample, [1, 99], axis=0)
    return Problem(simulate, bounds, 0.0, atol=np.maximum(0.01 * (high - low), 1e-9), n_test=3000)
