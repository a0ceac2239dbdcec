"""Pick an interpolator for a table that you already have, with a Pipeline and cross-validation."""

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from galga_sklearn import (
    DelaunayLinearRegressor,
    GPRegressor,
    HullKFold,
    RBFRegressor,
    tolerance_scorer,
)

X = np.random.default_rng(0).uniform([0, 200], [2, 300], size=(150, 2))
y = np.exp(-(X[:, 0] ** 2)) + (X[:, 1] / 250) ** 4

pipeline = Pipeline([("scale", StandardScaler()), ("table", DelaunayLinearRegressor())])
tables = [
    DelaunayLinearRegressor(),
    DelaunayLinearRegressor(metric="learned"),
    RBFRegressor(),
    GPRegressor(),
]
search = GridSearchCV(
    pipeline, {"table": tables}, scoring=tolerance_scorer(rtol=0.01), cv=HullKFold()
).fit(X, y)

for table, score in zip(tables, search.cv_results_["mean_test_score"], strict=True):
    print(f"P95 of {-score:.3f} x tolerance: {table}")
print("Best:", search.best_params_["table"])
