"""What a stand-in for the simulator tells the guided strategy."""

from typing import NamedTuple

from ..._models.prediction import Prediction
from ..._models.surrogate import Surrogate


class Guide(NamedTuple):
    prediction: Prediction  # at the probes
    surrogates: list[Surrogate]  # with one kernel each, the best first, if any were fitted
    is_tested: bool  # whether enough new runs have tested it
    shortfall: int  # evenly spread nodes that are lacking before a stop
