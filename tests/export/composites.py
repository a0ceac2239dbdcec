"""Composite models of a chosen form, which learning would pick only under some seeds."""

import warnings
from functools import cache

import numpy as np

from galga_sklearn import Domain, StructuredGPRegressor
from galga_sklearn._emulator.composite import stored
from galga_sklearn._emulator.composite.composition import Composition, Part
from galga_sklearn._emulator.composite.emulator import Composite
from galga_sklearn._emulator.composite.link import Link
from galga_sklearn._emulator.composite.runs import Related, Runs
from galga_sklearn._gp.compiled.expansion import Frame
from galga_sklearn._gp.gradients import Gradients
from galga_sklearn._gp.kernels import Kernel
from galga_sklearn._gp.structure import Structure

from ..simulators import SEED, SQUARE, sampler_of, spectrum
from ..tables import KINDS

T = np.linspace(0, 1, 100)


def points(n, n_dims=2):
    return Domain([(0, 1)] * n_dims).sample(n, SEED + n, design="sobol")


def runs_of(func, X):
    y = np.array([func(x) for x in X])
    return Runs(X, y, np.full(y.shape, 0.02))


def coarse(func, error=0.1):
    return lambda x: func(x) * (1 + error * x[0]) + error * x[1]


def kernel(n_dims, family="matern"):
    return Structure.of_kernel(Kernel(family, n_dims).having({"inverse length": 0.7}))


def learned(runs):
    return Structure.loads(StructuredGPRegressor().fit(runs.X, runs.y).structure_)


def first_level(runs, structure):
    return Composite(Composition([Part(list(range(runs.y.shape[1])), structure)]), runs, None)


def link_to(base, logged=False, degree=1, inputs=()):
    """The floors lie above some coarse values, so that they take effect."""
    y, rng = base.y, np.random.default_rng(SEED)
    floor = np.where(logged, np.quantile(y, 0.1, axis=0), 0)
    centre, scale = rng.uniform(0.5, 1, (2, y.shape[1])) * [[1], [4]]
    coefficients = rng.uniform(-0.2, 0.2, (degree, y.shape[1]))
    return Link(0, floor, centre, scale, coefficients, np.array(inputs, int))


def next_level(runs, base, **form):
    link = link_to(base, **form)
    part = Part(list(range(runs.y.shape[1])), kernel(runs.X.shape[1] + len(link.inputs)))
    return Composite(Composition([part], link), runs, base)


def with_gradients(runs, func):
    steps, n_dims = 1e-6 * np.eye(2), 2
    slopes = [[(func(x + step) - func(x - step)) / 2e-6 for step in steps] for x in runs.X]
    runs.gradients = Gradients(np.tile(np.eye(n_dims), (len(runs.X), 1, 1)), np.array(slopes))
    return runs


def sampler_with(model, domain=None, X=None, y=None):
    """A sampler whose estimator is the model. By default it works in the unit square."""
    domain = domain or Domain(SQUARE)
    text = stored.dumps(model, Frame(*domain.frame()))
    sampler = sampler_of(None, domain, estimator=StructuredGPRegressor(structure=text))
    with warnings.catch_warnings(action="ignore"):
        return sampler.fit(model.runs.X if X is None else X, model.y if y is None else y)


def two_levels(**form):
    base = first_level(runs_of(coarse(spectrum), points(32)), kernel(2))
    return next_level(runs_of(spectrum, points(8)), base, **form)


def three_levels():
    model = first_level(runs_of(coarse(spectrum, 0.3), points(32)), kernel(2))
    model = next_level(runs_of(coarse(spectrum), points(16)), model, degree=2, inputs=[0, 2])
    return next_level(runs_of(spectrum, points(8)), model, logged=True, inputs=[1])


def several_parts():
    """The coarse level's outputs are dealt out to parts that each know something else."""
    rough = coarse(spectrum)
    runs = with_gradients(runs_of(rough, points(16)), rough)
    wider = runs_of(lambda x: rough(x) + (x[2] - 0.3) * x[3], points(32, 4))
    runs.related = Related(wider.X, wider.y, wider.allowed, np.array([0.3, 0.8]))
    parts = [
        Part([1], kernel(4, "matern with gradients"), has_related=True, gradient_inputs=[1]),
        Part([0, 2], kernel(2, "additive with gradients"), gradient_inputs=[0, 1]),
    ]
    base = Composite(Composition(parts), runs, None)
    parts = [Part([2], kernel(3)), Part([0, 1], kernel(3, "matern with gradients"), False, [0, 1])]
    link = link_to(base, logged=True, inputs=[1])
    runs = with_gradients(runs_of(spectrum, points(8)), spectrum)
    return Composite(Composition(parts, link), runs, base)


def gradients_alone():
    part = Part([0, 1, 2], kernel(2, "gaussian with gradients"), gradient_inputs=[0, 1])
    runs = with_gradients(runs_of(spectrum, points(16)), spectrum)
    return Composite(Composition([part]), runs, None)


def peak(x):
    return (1 + x[1]) * np.exp(-(((T - 0.2 - 0.6 * x[0]) / 0.03) ** 2))


def reduced(func, has, n_runs=32):
    """A part of the coarse level `has` some structure, and its outputs follow another part's."""

    def both(x):
        return np.append(1 + x[0], func(x))

    runs = runs_of(both, points(n_runs))
    others = np.arange(1, runs.y.shape[1])
    structure = learned(runs.of_outputs(others))
    assert has(structure)
    parts = [Part(others.tolist(), structure), Part([0], kernel(2))]
    base = Composite(Composition(parts), runs, None)
    return next_level(runs_of(coarse(both), points(8)), base, inputs=[0])


FORMS = {
    "offset": lambda: two_levels(degree=0),
    "logged line": lambda: two_levels(logged=True),
    "partly logged parabola": lambda: two_levels(logged=[True, False, True], degree=2),
    "three levels": three_levels,
    "gradients": gradients_alone,
    "several parts": several_parts,
    "pieces": lambda: reduced(KINDS["jump"][0], lambda found: len(found.pieces) > 1, 64),
    "basis": lambda: reduced(lambda x: np.exp(x[0] * T - x[1]), lambda found: found.skeleton),
    "aligned": lambda: reduced(peak, lambda found: found.alignments),
}


@cache
def sampler_in_form(name):
    return sampler_with(FORMS[name]())
