"""Other ways to build a table. Each yields (runs, predict) as it grows, on the unit cube."""

import itertools
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from galga_sklearn import DelaunayLinearRegressor, GALGASampler


def ladder(start, step):
    while True:
        yield int(start)
        start = max(start + 1, start * step)


def linear(X, y):
    return DelaunayLinearRegressor().fit(X, y).predict


def own_strategy(strategy, case):
    """One of this package's baselines, run on past its own stop."""
    sampler = GALGASampler(
        bounds=[(0, 1)] * case.n_dims, rtol=case.tol, strategy=strategy, random_state=0
    ).set_params(max_evals=10**6)
    while True:
        X = sampler.ask(
            None if strategy == "paper" else len(getattr(sampler, "X_", ())) // 10 or None
        )
        sampler.tell(X, case.simulate_all(X))
        yield sampler.n_evals_, linear(sampler.X_, sampler.y_)


def regular_grid(moves, case):
    """Multilinear, refining all axes alike, or the one that does most for its cost."""

    def build(counts):
        axes = [np.linspace(0, 1, count) for count in counts]
        y = case.simulate_all(np.array(list(itertools.product(*axes))))
        return len(y), RegularGridInterpolator(axes, y.reshape(*counts, -1))

    def merit(size, predict):
        return np.log(np.mean(case.errors(predict))) + np.log(size) / case.n_dims

    counts = np.full(case.n_dims, 2)
    steps = np.eye(case.n_dims, dtype=int) if moves == "best axis" else [1]
    while True:
        options = [
            counts + step * np.maximum(counts // (8 if moves == "best axis" else 30), 1)
            for step in steps
        ]
        grids = [build(option) for option in options]
        yield from sorted(grids, key=lambda grid: grid[0])
        counts = options[np.argmin([merit(*grid) for grid in grids])]


def learner_nd(loss, case):
    """python-adaptive, read through the same linear interpolation as ours."""
    from adaptive.learner import learnerND

    function = {"default": None, "curvature": learnerND.curvature_loss_function()}[loss]
    learner = learnerND.LearnerND(None, [(0, 1)] * case.n_dims, loss_per_simplex=function)
    for size in ladder(2**case.n_dims + 4, 1.05):
        while learner.npoints < size:
            (point,), _ = learner.ask(1)
            y = np.log(case.simulate_all([point])[0])  # the tolerance is relative
            learner.tell(point, y if len(y) > 1 else y[0])
            if case.is_out_of_time():
                return
        X = np.array(list(learner.data))
        yield size, linear(X, case.simulate_all(X))


def tasmanian(order, criterion, log, case):
    """A local polynomial sparse grid, refined by surplus at a threshold that keeps falling."""
    # The wheel may lack the links from which it loads its libraries.
    for library in Path(sys.prefix, "lib").glob("libtasmanian*.so.*.*.*"):
        for n_parts in 2, 3, 4:
            with suppress(FileExistsError):
                library.with_name(".".join(library.name.split(".")[:n_parts])).symlink_to(
                    library.name
                )
    import Tasmanian

    forward, back = (np.log, np.exp) if log else (np.asarray, np.asarray)
    n_outputs = case.simulate_all(np.full((1, case.n_dims), 0.5)).shape[1]
    levels = [14] * case.n_dims  # with no limit, refinement on ring2 never returns
    grid = Tasmanian.makeLocalPolynomialGrid(case.n_dims, n_outputs, 1, order, "localp", levels)
    grid.setDomainTransform(np.tile([0.0, 1.0], (case.n_dims, 1)))
    threshold = 0.5
    while threshold > 1e-8:
        if grid.getNumNeeded():
            grid.loadNeededValues(forward(case.simulate_all(grid.getNeededPoints())))
            yield grid.getNumPoints(), lambda X: back(grid.evaluateBatch(np.ascontiguousarray(X)))
        else:
            threshold *= 0.85
        grid.setSurplusRefinement(threshold, -1, criterion)


def sobol_gp(kind, case):
    """scikit-learn's GP on the logarithms, with a length scale for each input."""
    points = qmc.Sobol(case.n_dims, rng=0).random(4096)
    shape = {"rbf": RBF, "matern": partial(Matern, nu=2.5)}[kind]
    model = partial(GaussianProcessRegressor, alpha=1e-9, normalize_y=True, random_state=0)
    tuned_on = 0
    for size in itertools.takewhile(lambda n: n <= len(points), ladder(3 * case.n_dims, 1.08)):
        X, y = points[:size], np.log(case.simulate_all(points[:size]))
        if size < 100 or (tuned_on < 400 and size > 1.3 * tuned_on):
            start = ConstantKernel() * shape(np.full(case.n_dims, 0.3), (1e-2, 1e3))
            sample = y[:, :: 1 + y.shape[1] // 7]
            kernel, tuned_on = model(start, n_restarts_optimizer=1).fit(X, sample).kernel_, size
        fitted = model(kernel, optimizer=None).fit(X, y)
        yield size, lambda X, fitted=fitted: np.exp(fitted.predict(X))


# Each peer is given the best of its settings on each problem.
RIVALS = {
    "paper": [partial(own_strategy, "paper")],
    "Sobol, linear": [partial(own_strategy, "sobol")],
    "LHS, linear": [partial(own_strategy, "lhs")],
    "regular grid": [partial(regular_grid, moves) for moves in ("best axis", "all axes")],
    "python-adaptive": [partial(learner_nd, loss) for loss in ("default", "curvature")],
    "Tasmanian": [
        partial(tasmanian, order, criterion, log)
        for order in (2, 3, 1)
        for criterion in ("fds", "classic", "direction")
        for log in (True, False)
    ],
    "Sobol, scikit-learn GP": [partial(sobol_gp, kind) for kind in ("matern", "rbf")],
}
