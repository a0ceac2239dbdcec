"""Simulators that offer something cheaper than another run: a coarse version, or a Jacobian.

Costs are stated in fine runs, not measured. Names differ from those in the other files of
problems, because true values are kept by name.

Needs: pip install nanodisort, for toa6fine.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.linalg import solveh_banded

from .problems import PROBLEMS, Problem, _cube, borehole, toa_radiance, wing_weight


@dataclass(frozen=True)
class CheaperProblem(Problem):
    n_test: int = 1000
    coarse: Callable | None = None
    coarse_cost: float = 0.02
    middle: Callable | None = None  # between the coarse version and `simulate`
    middle_cost: float = 0.15
    with_jacobian: Callable | None = None  # x -> (values (K,), Jacobian (K, D))


@cache
def _beam(elements):
    """Each element's share of the ten heights, its stiffness at unit height, and the bed's."""
    h = 1 / elements
    middles, stations = (np.arange(elements) + 0.5) * h, np.linspace(0, 1, 10)
    shares = np.column_stack([np.interp(middles, stations, row) for row in np.eye(10)])
    pattern = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    springs = np.zeros(2 * elements + 2)
    springs[::2], springs[-2] = 20 * h, 10 * h
    return shares, pattern * np.outer([1, h, 1, h], [1, h, 1, h]) / h**3, np.diag(springs)


def cantilever_with_jacobian(x, elements=96):
    shares, unit, bed = _beam(elements)
    heights, stiffness = shares @ x, bed.copy()
    for i, height in enumerate(heights):
        stiffness[2 * i : 2 * i + 4, 2 * i : 2 * i + 4] += height**3 * unit
    load = np.zeros(2 * elements)
    load[-2] = 1
    u = np.r_[0, 0, np.linalg.solve(stiffness[2:, 2:], load)]
    ends = np.lib.stride_tricks.sliding_window_view(u, 4)[::2]
    energy = np.sum(ends @ unit * ends, axis=1)
    return u[-2:-1], (-3 * heights**2 * energy @ shares)[None]


def cantilever(x, elements=96):
    """The tip deflection of a beam on an elastic bed. Its height is linear between ten stations."""
    return cantilever_with_jacobian(x, elements)[0]


_HEIGHTS = {f"h{i}": (0.7, 1.4) for i in range(10)}

TARGETS = {
    "toa6fine": CheaperProblem(
        toa_radiance, PROBLEMS["toa6"].bounds, 0.003, coarse=partial(toa_radiance, streams=4)
    ),
    "cantilever10": CheaperProblem(
        cantilever,
        _HEIGHTS,
        0.01,
        coarse=partial(cantilever, elements=18),
        with_jacobian=cantilever_with_jacobian,
    ),
}


def coarse_borehole(x):
    """Xiong, Qian and Wu's low fidelity: 5 in place of 2 pi, and 1.5 in place of 1."""
    low = np.array([0.05, 100, 63_070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50_000, 115_600, 1110, 116, 820, 1680, 12_045])
    well, reach, upper, top, lower, bottom, length, conductivity = low + (high - low) * x
    spread = np.log(reach / well)
    losses = 1.5 + 2 * length * upper / (spread * well**2 * conductivity) + upper / lower
    return 5 * upper * (top - bottom) / (spread * losses)


def park(x):
    root = np.sqrt(x[0] ** 2 + (x[1] + x[2] ** 2) * x[3])
    return (root - x[0]) / 2 + (x[0] + 3 * x[3]) * np.exp(1 + np.sin(x[2]))


def coarse_park(x):
    return (1 + np.sin(x[0]) / 10) * park(x) - 2 * x[0] + x[1] ** 2 + x[2] ** 2 + 0.5


def currin(x):
    ratio = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return -np.expm1(-0.5 / max(x[1], 1e-9)) * ratio


def coarse_currin(x):
    """The mean of four neighbours, which blurs the ridge."""
    return np.mean([currin(np.add(x, [a, b])) for a in (-0.05, 0.05) for b in (-0.05, 0.05)])


def hartmann(x, steps_down=0):
    """Four bumps, whose heights are further off at each level down."""
    rates = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    heights = np.array([1, 1.2, 3, 3.2]) + steps_down * np.array([0.01, -0.01, -0.1, 0.1])
    return heights @ np.exp(-np.sum(rates * (x - np.divide(centres, 1e4)) ** 2, axis=1))


def sine(x):
    return np.sin(8 * np.pi * x[0])


def squared_sine(x):
    """With `sine`, the pair of Perdikaris et al. (2017): related, but not linearly."""
    return (x[0] - np.sqrt(2)) * sine(x) ** 2


def epidemic(x, steps_a_day=50):
    """The infectious share on each of 120 days, from an SEIR model in Euler steps."""
    contacts, onset, recovery, seed = map(float, x)
    healthy, exposed, infectious, dt, curve = 1 - seed, seed, 0.0, 1 / steps_a_day, []
    for _ in range(120):
        for _ in range(steps_a_day):
            caught, fell_ill = dt * contacts * healthy * infectious, dt * onset * exposed
            healthy, exposed = healthy - caught, exposed + caught - fell_ill
            infectious += fell_ill - dt * recovery * infectious
        curve.append(infectious)
    return np.array(curve)


_EPIDEMIC = {
    "contacts": (0.35, 0.6), "onset": (0.2, 0.4), "recovery": (0.1, 0.2), "seed": (0.002, 0.01),
}  # fmt: skip

DEVELOPMENT_LEVELS = {
    "borehole8fine": CheaperProblem(borehole, _cube(8), 0.005, coarse=coarse_borehole),
    "park4fine": CheaperProblem(park, _cube(4), 0.0, atol=0.02, coarse=coarse_park),
    "currin2fine": CheaperProblem(currin, _cube(2), 0.008, coarse=coarse_currin),
    "hartmann3fine": CheaperProblem(
        hartmann,
        _cube(3),
        0.0,
        atol=0.04,
        coarse=partial(hartmann, steps_down=2),
        middle=partial(hartmann, steps_down=1),
    ),
    "sine1fine": CheaperProblem(squared_sine, _cube(1), 0.0, atol=0.01, coarse=sine),
    "epidemic4fine": CheaperProblem(
        epidemic, _EPIDEMIC, 0.0, atol=0.008, coarse=partial(epidemic, steps_a_day=1)
    ),
}


def pseudo_noise(x, shape=()):
    """Between -1 and 1, the same at each call, and unrelated from one point to the next."""
    return np.random.default_rng(np.array(x, float).view(np.uint64)).uniform(-1, 1, shape)


def unrelated(x):
    return 70 + 30 * np.sin(3 * x[1] + 2 * x[4]) + 20 * x[2] * x[7]


def constant(x):
    return 8.0


def noisy_currin(x):
    return currin(x) + 4 * pseudo_noise(x)


def hill(x, height=1.0):
    """A hill on a gentle slope. The coarse version has the slope alone."""
    slope = 2 + np.sin(x @ [1.0, 0.7, 0.4])
    return slope + height * np.exp(-5 * np.sum((x - [0.6, 0.4, 0.5]) ** 2))


USELESS_LEVELS = {
    "cantilever10crude": replace(TARGETS["cantilever10"], coarse=partial(cantilever, elements=6)),
    "unrelated8": CheaperProblem(borehole, _cube(8), 0.02, coarse=unrelated),
    "constant4": CheaperProblem(park, _cube(4), 0.0, atol=0.05, coarse=constant),
    "noisy2": CheaperProblem(currin, _cube(2), 0.02, coarse=noisy_currin),
    "featureless3": CheaperProblem(
        hill, _cube(3), 0.01, coarse=partial(hill, height=0.0), coarse_cost=0.2
    ),
}


def complex_step(simulate, x):
    """Values and their Jacobian, exact to rounding, of a function that takes complex inputs."""
    columns = [np.imag(simulate(x + 1e-30j * step)) * 1e30 for step in np.eye(len(x))]
    return np.atleast_1d(simulate(x)), np.reshape(columns, (len(x), -1)).T


def rough_jacobian(simulate, x):
    """Exact values, with each derivative off by up to 10%."""
    values, jacobian = complex_step(simulate, x)
    return values, jacobian * (1 + 0.1 * pseudo_noise(x, jacobian.shape))


def _differentiated(simulate, n_dims, tol, atol=0.0, by=complex_step):
    return CheaperProblem(simulate, _cube(n_dims), tol, atol, with_jacobian=partial(by, simulate))


def ripples(x):
    """Signed, and crossing zero."""
    return np.sin(7 * x[0] + 3 * x[1] ** 2) * np.cos(5 * x[1]) + x[0] * x[1]


def decay_chain(x):
    """The intermediate of A -> B -> C at five times, when some of A and of B also leaks away."""
    first, second, leak = 0.2 * 5 ** x[0], 2 * 3 ** x[1], 0.3 * x[2]
    times, start = np.array([0.1, 0.3, 1, 3, 6]), 0.2 * x[3]
    made = first / (second - first) * (np.exp(-first * times) - np.exp(-second * times))
    return (made + start * np.exp(-second * times)) * np.exp(-leak * times)


def lesser_limit(x):
    """A kink where one smooth limit takes over from another."""
    return 0.5 + min(2 * x[0] / (0.4 + x[0]), (0.3 + x[1]) * (1 + 0.5 * x[2]), key=np.real)


def layered_wall(x):
    """The heat flow through twenty layers, each thinner than the last."""
    return 1 / (0.5 + np.sum(0.85 ** np.arange(20) / (0.6 + x)))


DEVELOPMENT_GRADIENTS = {
    "ripples2jac": _differentiated(ripples, 2, 0.0, atol=0.005),
    "kink3jac": _differentiated(lesser_limit, 3, 0.02),
    "chain4jac": _differentiated(decay_chain, 4, 0.01),
    "borehole8jac": _differentiated(borehole, 8, 0.003),
    "wall20jac": _differentiated(layered_wall, 20, 0.01),
    "rough10jac": _differentiated(wing_weight, 10, 0.005, by=rough_jacobian),
}


def _diffuse(along, across, to_outside, sources):
    """Finite volumes on a square grid, given the conductances of the faces and to the outside."""
    n = len(to_outside)
    bands = np.zeros((n + 1, n, n))
    bands[0] = to_outside
    bands[0, :-1] += along
    bands[0, 1:] += along
    bands[0, :, :-1] += across
    bands[0, :, 1:] += across
    bands[1, :, :-1], bands[n, :-1] = -across, -along
    return solveh_banded(bands.reshape(n + 1, -1), sources.ravel(), lower=True).reshape(n, n)


def _face_conductances(k):
    return 2 / (1 / k[:-1] + 1 / k[1:]), 2 / (1 / k[:, :-1] + 1 / k[:, 1:])


def hot_plate(x, cells=56):
    """A plate of two metals, heated at a spot and cooled at one edge and on its face.

    Returns its mean temperature, that of the heater, and that of the edge opposite the cooled one.
    """
    across, along, width, contrast, edge_loss, face_loss = x
    centres = (np.arange(cells) + 0.5) / cells
    u, v = np.meshgrid(centres, centres, indexing="ij")
    k = np.where(u < 0.5, 1, contrast)
    heat = np.exp(-((u - along) ** 2 + (v - across) ** 2) / width**2)
    heat /= heat.sum()
    to_outside = np.full((cells, cells), face_loss / cells**2)
    to_outside[0] += 1 / (0.5 + cells / edge_loss)
    temperature = _diffuse(*_face_conductances(k), to_outside, heat)
    return np.array([temperature.mean(), np.sum(heat * temperature), temperature[-1].mean()])


def american_put(x, steps=500):
    """The price of a put struck at 100, on a binomial tree. It wobbles with the strike's place."""
    spot, volatility, years, rate, dividend = x
    dt = years / steps
    up = np.exp(volatility * np.sqrt(dt))
    chance, discount = (np.exp((rate - dividend) * dt) - 1 / up) / (up - 1 / up), np.exp(-rate * dt)
    payoffs = np.maximum(100 - spot * up ** np.arange(-steps, steps + 1), 0)
    value = payoffs[::2]
    for back in range(1, steps + 1):
        held = discount * (chance * value[1:] + (1 - chance) * value[:-1])
        value = np.maximum(held, payoffs[back:-back:2])
    return value


def swept_wing(x, panels=80):
    """Lift, induced drag and root bending of a wing, from a horseshoe vortex on each panel."""
    aspect, taper, sweep, twist, attack = x[0], x[1], *np.radians(x[2:])
    edges = np.linspace(-1, 1, 2 * panels + 1)
    y = (edges[:-1] + edges[1:]) / 2
    chord = 4 / (aspect * (1 + taper)) * (1 - (1 - taper) * np.abs(y))
    dx = (np.abs(y) * np.tan(sweep) + chord / 2)[:, None] - np.abs(edges) * np.tan(sweep)
    dy = y[:, None] - edges
    distance = np.hypot(dx, dy)
    bound = np.diff(dx) * np.diff(dx / distance) + np.diff(dy) * np.diff(dy / distance)
    bound /= dx[:, :-1] * dy[:, 1:] - dx[:, 1:] * dy[:, :-1]
    wash = (bound + np.diff((1 + dx / distance) / dy)) / (4 * np.pi)
    circulation = np.linalg.solve(wash, -(attack + twist * np.abs(y)))
    far_wash = np.diff(1 / dy) @ circulation / (4 * np.pi)
    return np.array([np.ones_like(y), -far_wash, np.abs(y)]) @ circulation * aspect / (2 * panels)


def flood_wave(x, cells=80):
    """The flow out of a river reach at 60 times, by the kinematic wave in upwind differences."""
    peak, duration, speed, seepage = x
    every = cells // 5
    dt, area, outflow = 0.05 / every, np.ones(cells + 1), []
    times = np.arange(60 * every) * dt / duration
    for step, inflow in enumerate(1 + peak * (times * np.exp(1 - times)) ** 3):
        area[0] = inflow**0.6
        flow = area ** (5 / 3)
        area[1:] -= dt * (speed * cells * np.diff(flow) + seepage * (area[1:] - 1))
        if step % every == 0:
            outflow.append(flow[-1])
    return np.array(outflow)


_PLATE = {
    "across": (0.2, 0.8), "along": (0.2, 0.8), "width": (0.1, 0.25), "contrast": (0.3, 3.0),
    "edge_loss": (2.0, 10.0), "face_loss": (0.5, 4.0),
}  # fmt: skip
_PUT = {
    "spot": (80.0, 120.0), "volatility": (0.15, 0.5), "years": (0.25, 2.0), "rate": (0.01, 0.08),
    "dividend": (0.0, 0.04),
}  # fmt: skip
_WING = {
    "aspect": (4.0, 14.0), "taper": (0.2, 1.0), "sweep": (0.0, 40.0), "twist": (-4.0, 0.0),
    "attack": (4.0, 10.0),
}  # fmt: skip
_FLOOD = {"peak": (0.5, 2.0), "duration": (0.5, 1.0), "speed": (0.5, 1.0), "seepage": (0.0, 0.5)}

# The package's constants are not tuned on these, nor on `HELD_OUT_GRADIENTS`.
HELD_OUT_LEVELS = {
    "plate6fine": CheaperProblem(hot_plate, _PLATE, 0.02, coarse=partial(hot_plate, cells=6)),
    "put5fine": CheaperProblem(
        american_put, _PUT, 0.0, atol=0.1, coarse=partial(american_put, steps=16)
    ),
    "wing5fine": CheaperProblem(swept_wing, _WING, 0.01, coarse=partial(swept_wing, panels=8)),
    "flood4fine": CheaperProblem(
        flood_wave,
        _FLOOD,
        0.04,
        coarse=partial(flood_wave, cells=10),
        middle=partial(flood_wave, cells=30),
    ),
}


def truss(areas):
    """The ten-bar truss: how far its two loaded joints sag, with adjoint sensitivities."""
    joints = np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])  # the last two are fixed
    bars = [(2, 4), (0, 2), (3, 5), (1, 3), (2, 3), (0, 1), (3, 4), (2, 5), (1, 2), (0, 3)]
    stretch = np.zeros((10, 6, 2))  # scaled so that its square, times the area, is the stiffness
    for row, (a, b) in zip(stretch, bars, strict=True):
        row[a] = (joints[a] - joints[b]) / np.linalg.norm(joints[a] - joints[b]) ** 1.5
        row[b] = -row[a]
    stretch = stretch[:, :4].reshape(10, 8)
    adjoints = np.linalg.solve(stretch.T * areas @ stretch, np.eye(8)[:, [3, 7]])
    u = adjoints.sum(axis=1)  # each of the two joints carries a unit load
    return u[[3, 7]], -(stretch @ adjoints).T * (stretch @ u)


def aquifer(x, cells=24):
    """The flow through 4 by 3 zones of given log-conductivity, with adjoint sensitivities."""
    zones = np.kron(np.arange(12).reshape(4, 3), np.ones((cells // 4, cells // 3), int))
    k = np.exp(x)[zones]
    (along, across), inlet, outlet = _face_conductances(k), 0 * k, 0 * k
    inlet[0], outlet[-1] = 2 * k[0], 2 * k[-1]
    head = _diffuse(along, across, inlet + outlet, inlet)
    # The flow equals the power lost, and its sensitivity to a cell is the power lost in that cell.
    lost = inlet * (1 - head) ** 2 + outlet * head**2
    for axis, faces in enumerate([along, across]):
        squares = np.moveaxis((faces * np.diff(head, axis=axis)) ** 2, axis, 0)
        both_sides = np.pad(squares, [(1, 0), (0, 0)]) + np.pad(squares, [(0, 1), (0, 0)])
        lost += np.moveaxis(both_sides, 0, axis) / (2 * k)
    return np.array([lost.sum()]), np.bincount(zones.ravel(), lost.ravel())[None]


def building(stiffness):
    """The three lowest natural frequencies of six storeys, with eigenvalue sensitivities."""
    drift = np.eye(6) - np.eye(6, k=-1)
    squares, modes = np.linalg.eigh(drift.T * stiffness @ drift)
    frequencies = np.sqrt(squares[:3])
    return frequencies, ((drift @ modes[:, :3]) ** 2 / (2 * frequencies)).T


def _values(with_jacobian, x):
    return with_jacobian(x)[0]


def _solver(with_jacobian, n_dims, limits, tol):
    simulate, bounds = partial(_values, with_jacobian), dict.fromkeys(_cube(n_dims), limits)
    return CheaperProblem(simulate, bounds, tol, with_jacobian=with_jacobian)


HELD_OUT_GRADIENTS = {
    "truss10jac": _solver(truss, 10, (0.5, 2.0), 0.02),
    "aquifer12jac": _solver(aquifer, 12, (-0.7, 0.7), 0.02),
    "building6jac": _solver(building, 6, (0.5, 2.0), 0.015),
}
EVERY_CHEAPER = (
    TARGETS
    | DEVELOPMENT_LEVELS
    | USELESS_LEVELS
    | DEVELOPMENT_GRADIENTS
    | HELD_OUT_LEVELS
    | HELD_OUT_GRADIENTS
)
