"""Tables of runs that already exist: many inputs, noise, or both.

Each simulator takes rows of the unit cube and a generator, and gives a row of outputs for each.
The test rows are as noisy as the others, as they are in a real table.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn import datasets

N_TEST = 1000


class Split(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray


def _fixed(seed):
    """The generator of a simulator's own coefficients."""
    return np.random.default_rng(seed)


def _trajectory(rates, state, step, n_steps):
    """The classical Runge-Kutta method."""
    states = []
    for time in step * np.arange(n_steps):
        a = rates(time, state)
        b = rates(time + step / 2, state + step / 2 * a)
        c = rates(time + step / 2, state + step / 2 * b)
        d = rates(time + step, state + step * c)
        states.append(state := state + step / 6 * (a + 2 * b + 2 * c + d))
    return np.array(states)


def aquifer(U, rng):
    """Heads and the flux of steady flow in 1-D, whose log conductivity is a cosine series."""
    cells, modes = (np.arange(100) + 0.5) / 100, np.arange(1, U.shape[1] + 1)
    resistance = np.exp(3 * (U - 0.5) / modes**0.8 @ np.cos(np.pi * np.outer(modes, cells)))
    flux = (1 + 4 * resistance @ cells / 100) / resistance.mean(axis=1)
    heads = np.cumsum(resistance * (flux[:, None] - 4 * cells), axis=1) / 100
    return np.column_stack([heads[:, [20, 50, 80]], flux])


def reactions(U, rng):
    """Late concentrations in a network of eight species, with a rate for each input."""
    first, second, made = _fixed(1).integers(0, 8, (3, U.shape[1]))
    constants, is_pair = 0.4 * 8 ** (U - 0.5), np.arange(U.shape[1]) % 2
    change = np.eye(8)[made] - np.eye(8)[first] - is_pair[:, None] * np.eye(8)[second]

    def rates(time, c):
        return constants * c[:, first] * np.where(is_pair, c[:, second], 1) @ change + 0.05

    return _trajectory(rates, np.tile(np.linspace(2, 0.1, 8), (len(U), 1)), 0.05, 80)[-1, :, :5]


def epidemic(U, rng):
    """The peak, its day and the deaths of an SEIR model with four age groups and a lockdown."""
    susceptibility, recovery = 0.2 + 0.3 * U[:, :4], 0.12 + 0.15 * U[:, 4:8]
    fatality, onset = 10 ** (U[:, 8:12] + np.linspace(-4, -2, 4)), 0.2 + 0.3 * U[:, 12:13]
    contacts = 0.25 + np.eye(4)

    def rates(time, state):
        s, e, i = state
        opening = 1 - 0.5 * U[:, 13:14] / (1 + np.exp((20 + 40 * U[:, 14:15] - time) / 4))
        new = opening * susceptibility * s * (i @ contacts)
        return np.array([-new, new - onset * e, onset * e - recovery * i])

    seeds = np.tile(10 ** (U[:, 15:16] - 3.5), 4)
    states = _trajectory(rates, np.array([1 - seeds, seeds, 0 * seeds]), 1.0, 200)
    ill = states[:, 2].mean(axis=2)
    return np.column_stack([ill.max(0), ill.argmax(0), ((1 - states[-1, 0]) * fatality).sum(1)])


def building(U, rng):
    """The lowest frequencies and the largest drift of a shear frame, by its storeys."""
    n = U.shape[1] // 2
    stiffness, mass = 3 ** U[:, :n] * np.linspace(2, 1, n), 1 + U[:, n:]
    steps = np.eye(n) - np.eye(n, k=-1)
    matrices = np.einsum("ki,nk,kj->nij", steps, stiffness, steps)
    squares = np.linalg.eigvalsh(matrices / np.sqrt(mass[:, None] * mass[:, :, None]))
    drifts = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1] / stiffness
    return np.column_stack([np.sqrt(squares[:, [0, 2]]), drifts.max(axis=1)])


def weather(U, rng):
    """Time averages of Lorenz's 1996 model, by the forcing and drag at each site. It is chaotic."""
    n = U.shape[1] // 2
    forcing, drag = 6 + 8 * U[:, :n], 0.6 + 0.8 * U[:, n:]

    def rates(time, x):
        return (np.roll(x, -1, 1) - np.roll(x, 2, 1)) * np.roll(x, 1, 1) - drag * x + forcing

    states = _trajectory(rates, rng.normal(size=(len(U), n)), 0.03, 1500)[200:]
    return np.column_stack([states.mean(0)[:, [0, 3]], states.var(0)[:, 0], states.var((0, 2))])


def outbreak(U, rng):
    """The size and peak of a chain-binomial epidemic in a town, of which some is vaccinated."""
    s, i = (2000 * (1 - 0.5 * U[:, 0])).astype(int), (3 + 20 * U[:, 1]).astype(int)
    start, peak = s, i
    for day in range(120):
        contact = (0.25 + 0.4 * U[:, 2]) * (1 - 0.6 * U[:, 3] * (day > 10 + 40 * U[:, 4]))
        new = rng.binomial(s, 1 - np.exp(-contact * i / 2000))
        s, i = s - new, i + new - rng.binomial(i, 0.1 + 0.15 * U[:, 5])
        peak = np.maximum(peak, i)
    return np.column_stack([start - s, peak]).astype(float)


def production_line(U, rng):
    """The mean time in a line of queues, and its last wait, by each station's speed and scatter."""
    n = U.shape[1] // 2
    times = arrivals = np.cumsum(rng.exponential(1 + 0.3 * U[:, -1], (600, len(U))), axis=0)
    for mean, shape in zip(0.4 + 0.5 * U.T[:n], 1 + 4 * U.T[n : 2 * n], strict=True):
        work = rng.gamma(shape, mean / shape, times.shape)
        done, before = np.cumsum(work, axis=0), times
        times = done + np.maximum.accumulate(times - done + work, axis=0)
    return np.column_stack([(times - arrivals).mean(axis=0), (times - before).mean(axis=0)])


def shield(U, rng):
    """The multiplication and a flux ratio of a slab reactor in one group, with a tally's noise."""
    n = U.shape[1] // 3
    spread, loss, gain = (np.repeat(U[:, k * n : (k + 1) * n], 3, axis=1) for k in range(3))
    steps = np.eye(3 * n + 1, 3 * n) - np.eye(3 * n + 1, 3 * n, k=-1)
    faces = 6 + 6 * np.column_stack([spread[:, 0], spread])
    matrices = np.einsum("ki,nk,kj->nij", steps, faces, steps)
    matrices += (0.8 + 0.4 * loss)[:, None] * np.eye(3 * n)
    root = np.sqrt(1 + 0.5 * gain)
    values, vectors = np.linalg.eigh(matrices / root[:, None] / root[:, :, None])
    flux = np.abs(vectors[:, :, 0]) / root
    exact = np.column_stack([1 / values[:, 0], flux[:, n] / flux[:, 2 * n], flux.max(1)])
    return exact * (1 + [0.002, 0.02, 0.01] * rng.normal(size=exact.shape))


def network(U, rng):
    """A ridge function of three dense directions."""
    a, b, c = ((U - 0.5) @ _fixed(2).normal(size=(U.shape[1], 3)) * 3 / U.shape[1] ** 0.5).T
    return (np.tanh(1.5 * a) + 0.5 * np.sin(2 * b) + 0.3 * a * c)[:, None]


def quadratic(U, rng):
    """In the form of Oakley and O'Hagan (2004), with coefficients of its own."""
    fixed, x = _fixed(3), 4 * (U - 0.5)
    a, b, c = fixed.random((3, U.shape[1])) * np.linspace(0.1, 1.5, U.shape[1])
    matrix = fixed.normal(0, 0.2, (U.shape[1],) * 2)
    return (x @ a + np.sin(x) @ b + np.cos(x) @ c + (x @ matrix * x).sum(axis=1))[:, None]


def decaying(U, rng):
    """Every input matters, the later ones less, and neighbours interact."""
    weights = 1 / (1 + np.arange(U.shape[1]) / 4)
    pairs = np.sin(3 * U[:, :-1] * U[:, 1:]) @ weights[1:]
    return (pairs + np.exp(-((U - 0.4) ** 2) @ weights) + np.cos(U @ weights))[:, None]


def friedman(U, rng):
    """Friedman (1991), with its noise. Five inputs matter."""
    mean = 10 * np.sin(np.pi * U[:, 0] * U[:, 1]) + 20 * (U[:, 2] - 0.5) ** 2
    return rng.normal(mean + 10 * U[:, 3] + 5 * U[:, 4])[:, None]


def _of_uqtestfuns(name, noise=0.0, **options):
    def simulate(U, rng):
        import uqtestfuns

        function = getattr(uqtestfuns, name)(**options)
        pairs = zip(function.prob_input.marginals, 0.01 + 0.98 * U.T, strict=True)
        y = function(np.column_stack([marginal.icdf(u) for marginal, u in pairs]))
        return rng.normal(y, noise * y.std())[:, None]

    return simulate


def simulated(simulate, n_inputs, n_rows):
    def make():
        rng = np.random.default_rng(0)
        X = rng.random((N_TEST + n_rows, n_inputs))
        y = simulate(X, rng)
        return Split(X[N_TEST:], y[N_TEST:], X[:N_TEST], y[:N_TEST])

    return make


def _split(X, y):
    is_test = np.random.default_rng(0).permutation(len(X)) < len(X) // 5
    return Split(X[~is_test], y[~is_test], X[is_test], y[is_test])


def _diabetes():
    X, y = datasets.load_diabetes(return_X_y=True)
    return _split(X, y[:, None])


def _cell_nuclei():
    """Three of the worst values of a biopsy's nuclei, from the means and errors of all ten."""
    columns = datasets.load_breast_cancer().data
    return _split(columns[:, :20], columns[:, [21, 23, 27]])


def public(folder):
    """The tables in a folder of .npz files, with `X`, `Y`, and perhaps `X_test` and `Y_test`."""

    def reader(path):
        def read():
            with np.load(path) as file:
                if "X_test" in file:
                    return Split(*(file[key] for key in ("X", "Y", "X_test", "Y_test")))
                return _split(file["X"], file["Y"])

        return read

    return {path.stem: reader(path) for path in sorted(Path(folder).glob("*.npz"))}


DEVELOPMENT = {
    "aquifer25": simulated(aquifer, 25, 250),
    "reactions24": simulated(reactions, 24, 300),
    "epidemic16": simulated(epidemic, 16, 200),
    "weather16": simulated(weather, 16, 250),
    "outbreak6": simulated(outbreak, 6, 500),
    "network30": simulated(network, 30, 400),
    "quadratic15": simulated(quadratic, 15, 250),
    "friedman20": simulated(friedman, 20, 200),
    "piston20": simulated(_of_uqtestfuns("Piston20D"), 20, 100),
    "arm8": simulated(_of_uqtestfuns("RobotArm", 0.1), 8, 1200),
    "diabetes10": _diabetes,
}
LARGE = {  # in 20 inputs, with one output: smooth, kinked, and noisy
    "aquifer": lambda U, rng: aquifer(U, rng)[:, 1:2],
    "building": lambda U, rng: building(U, rng)[:, 2:],
    "friedman": friedman,
}
HELD_OUT = {
    "building40": simulated(building, 40, 400),
    "line13": simulated(production_line, 13, 600),
    "shield21": simulated(shield, 21, 150),
    "decaying20": simulated(decaying, 20, 1500),
    "welch20": simulated(_of_uqtestfuns("Welch20D", 0.05), 20, 120),
    "wing10": simulated(_of_uqtestfuns("WingWeight", 0.2), 10, 100),
    "sulfur9": simulated(_of_uqtestfuns("Sulfur", 0.1), 9, 300),
    "nuclei20": _cell_nuclei,
}
