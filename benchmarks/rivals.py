"""Other ways to build a table. Each yields (runs, predict) as it grows, on the unit cube."""

import itertools
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.linalg import cholesky, solve_triangular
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


def scale(log, case):
    """To and from the outputs as they are, or logarithms in which the tolerance is uniform."""
    if not log:
        return np.asarray, np.asarray
    shift = case.atol / case.tol
    return lambda y: np.log(y + shift), lambda z: np.exp(z) - shift


def few_outputs(y):
    """Enough of the outputs to tune a kernel on."""
    return y[:, :: 1 + y.shape[1] // 7]


def own_strategy(strategy, case):
    """One of this package's baselines, run on past its own stop."""
    sampler = GALGASampler(
        bounds=[(0, 1)] * case.n_dims, rtol=case.tol, atol=case.atol, strategy=strategy
    ).set_params(max_evals=10**6, random_state=0)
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
    forward, _ = scale(True, case)
    for size in ladder(2**case.n_dims + 4, 1.05):
        while learner.npoints < size:
            (point,), _ = learner.ask(1)
            y = forward(case.simulate_all([point])[0])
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

    forward, back = scale(log, case)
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
    (forward, back), tuned_on = scale(True, case), 0
    for size in itertools.takewhile(lambda n: n <= len(points), ladder(3 * case.n_dims, 1.08)):
        X, y = points[:size], forward(case.simulate_all(points[:size]))
        if size < 100 or (tuned_on < 400 and size > 1.3 * tuned_on):
            start = ConstantKernel() * shape(np.full(case.n_dims, 0.3), (1e-2, 1e3))
            sample = few_outputs(y)
            kernel, tuned_on = model(start, n_restarts_optimizer=1).fit(X, sample).kernel_, size
        fitted = model(kernel, optimizer=None).fit(X, y)
        yield size, lambda X, fitted=fitted: back(fitted.predict(X))


def believe(correlation, X, candidates, n):
    """The candidate of greatest variance, n times over, each taken as run ("kriging believer")."""
    lower = cholesky(correlation(X, X) + 1e-10 * np.eye(len(X)), lower=True)
    rows = np.zeros((len(X) + n, len(candidates)))
    rows[: len(X)] = solve_triangular(lower, correlation(X, candidates), lower=True)
    variance, chosen = 1 - np.sum(rows**2, axis=0), []
    for row in rows[len(X) :]:
        chosen.append(best := variance.argmax())
        covariance = correlation(candidates[[best]], candidates)[0] - rows[:, best] @ rows
        row[:] = covariance / np.sqrt(max(variance[best], 0) + 1e-10)
        variance -= row**2
        variance[best] = -np.inf
    return candidates[chosen]


def by_variance(peer, kind, log, case):
    """A GP from a Latin hypercube on, run where its variance is greatest.

    The peer picks each run up to the 100th. Refitting then gets slow, so they come in batches.
    """
    (forward, back), rng = scale(log, case), np.random.default_rng(0)
    X = qmc.LatinHypercube(case.n_dims, optimization="random-cd", rng=0).random(3 * case.n_dims)
    model, tuned_on = peer(kind, case.n_dims), 0
    for size in ladder(len(X), 1.06):
        while len(X) < size:
            if len(X) < 100:
                new = model.ask(rng)
            else:
                candidates = rng.random((2000, case.n_dims))
                new = believe(model.correlation, X, candidates, size - len(X))
            X = np.vstack([X, new])
            if len(X) < size:
                model.fit(X, forward(case.simulate_all(X)))
        y = forward(case.simulate_all(X))
        if tuned_on < 200 and size > tuned_on * (1.1 if size < 60 else 1.5):
            model.tune(X, few_outputs(y))
            tuned_on = size
        model.fit(X, y)
        yield size, lambda X: back(model.predict(X))


class Kriging:
    """SMT's ordinary kriging, with one correlation for all outputs."""

    def __init__(self, kind, n_dims):
        from smt.surrogate_models import KRG

        self.make = partial(KRG, corr=kind, theta_bounds=[1e-6, 1e2], print_global=False)
        self.theta = np.full(n_dims, 0.1)

    def train(self, X, y, **options):
        self.model = self.make(theta0=self.theta, **options)
        self.model.set_training_values(X, y)
        self.model.train()

    def tune(self, X, y):
        self.train(X, y, hyper_opt="Cobyla", n_start=1)
        self.theta = self.model.optimal_theta.clip(1e-6, 1e2)

    def fit(self, X, y):
        self.train(X, y, hyper_opt="NoOp")

    def predict(self, X):
        return np.vstack([self.model.predict_values(part) for part in np.array_split(X, 10)])

    def ask(self, rng):
        candidates = rng.random((2000, len(self.theta)))
        return candidates[self.model.predict_variances(candidates)[:, 0].argmax()]

    def correlation(self, A, B):
        power = 2 if self.model.options["corr"] == "squar_exp" else 1
        rows = [self.model.corr(np.abs((a - B) / self.model.X_scale) ** power) for a in A]
        return np.reshape(rows, (len(A), len(B)))


class Gpcam:
    """gpCAM's GP on standardised outputs, told that they are exact, with one kernel for all."""

    def __init__(self, kind, n_dims):
        from fvgp import kernels

        self.shape, self.distance = getattr(kernels, kind), kernels.get_anisotropic_distance_matrix
        self.parameters = np.array([1.0, *[0.5] * n_dims])  # the variance, then the lengths

    def kernel(self, A, B, parameters):
        return parameters[0] * self.shape(self.distance(A, B, parameters[1:]), 1.0)

    def fit(self, X, y):
        from gpcam import GPOptimizer

        self.mean, self.spread = y.mean(axis=0), y.std(axis=0) + 1e-12
        self.model = GPOptimizer(
            X, (y - self.mean) / self.spread, self.parameters, kernel_function=self.kernel,
            noise_variances=np.full(len(X), 1e-8),
        )  # fmt: skip

    def tune(self, X, y):
        self.fit(X, y)
        bounds = np.array([(1e-2, 1e4), *[(1e-2, 1e2)] * X.shape[1]])
        np.random.seed(0)  # noqa: NPY002 (its restarts draw from the global generator)
        self.model.train(bounds, init_hyperparameters=self.parameters, n_restarts=2, max_iter=100)
        self.parameters = self.model.hyperparameters

    def predict(self, X):
        standard = self.model.posterior_mean(X)["m(x)"].reshape(len(X), -1)
        return self.mean + self.spread * standard

    def ask(self, rng):
        # Its own `ask` fails on candidates when there are several outputs.
        candidates = rng.random((2000, len(self.parameters) - 1))
        score = partial(self.model.evaluate_acquisition_function, acquisition_function="variance")
        scores = np.concatenate([score(part) for part in np.split(candidates, 20)])
        return candidates[scores.reshape(len(candidates), -1)[:, 0].argmax()]

    def correlation(self, A, B):
        return self.kernel(A, B, self.parameters) / self.parameters[0]


# Each peer is given the best of its settings on each problem. The likeliest comes first.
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
    "SMT kriging": [
        partial(by_variance, Kriging, kind, log)
        for log in (True, False)
        for kind in ("matern52", "squar_exp")
    ],
    "gpCAM": [
        partial(by_variance, Gpcam, kind, True)
        for kind in ("matern_kernel_diff2", "matern_kernel_diff1", "squared_exponential_kernel")
    ],
}
