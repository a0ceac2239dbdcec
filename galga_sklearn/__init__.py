from ._exceptions import ConflictWarning, ExtrapolationWarning
from ._regressors.delaunay import DelaunayLinearRegressor
