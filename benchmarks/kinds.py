"""Simulators with constraints, queries, categories, priors and structured outputs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from galga_sklearn import Categorical, Domain, Integer, Periodic

from .problems import PROBLEMS, borehole, canopy_reflectance, toa_radiance


@dataclass(frozen=True)
class Case:
    kind: str
    simulate: Callable
    domain: Callable[[], Domain]
    params: dict = field(default_factory=dict)


def cube(n_dims):
    return {f"x{axis}": (0.0, 1.0) for axis in range(n_dims)}


def activities(x):
    """Wilson's activity coefficients of four solutes in a solvent, by their amounts."""
    affinity = np.array([
        [1, 0.3, 0.8, 0.15, 0.4], [0.9, 1, 0.2, 0.6, 0.25], [0.5, 1.4, 1, 0.3, 0.7],
        [0.2, 0.4, 1.2, 1, 0.2], [0.6, 0.5, 0.3, 0.9, 1],
    ])  # fmt: skip
    shares = np.append(x, 0.5) / (x.sum() + 0.5)
    local = affinity @ shares
    return np.exp(1 - np.log(local) - (shares / local) @ affinity)[:4]


def distances(x):
    """Luminosity distances at 20 redshifts, in a curved universe with evolving dark energy."""
    matter, curvature, w0, wa = x
    z = np.linspace(0, 2, 201)
    dark = (1 + z) ** (3 * (1 + w0 + wa)) * np.exp(-3 * wa * z / (1 + z))
    rate = np.sqrt(
        matter * (1 + z) ** 3 + curvature * (1 + z) ** 2 + (1 - matter - curvature) * dark
    )
    comoving = np.cumsum(0.01 * (1 / rate[1:] + 1 / rate[:-1]) / 2)
    return ((1 + z[1:]) * comoving * np.sinc(np.sqrt(-curvature + 0j) * comoving / np.pi).real)[
        9::10
    ]


def acoustic(x):
    """A spectrum with damped peaks, in the manner of the microwave background's."""
    spacing, baryons, damping, tilt = x
    mode = np.linspace(50, 1200, 40)
    wave = (1 + baryons) * np.cos(np.pi * (mode / spacing + 0.27)) - baryons
    return (0.6 + wave**2) * np.exp(-((mode / damping) ** 1.2)) * (mode / 500) ** (tilt - 1)


def chain(mean, std, correlation=0.8):
    """A posterior whose neighbouring parameters are correlated, with alternating sign."""
    lags = np.abs(np.subtract.outer(range(len(mean)), range(len(mean))))
    covariance = (-correlation) ** lags * np.outer(std, std)
    return np.random.default_rng(0).multivariate_normal(mean, covariance, 5000)


COSMOS = {"matter": (0.1, 0.6), "curvature": (-0.2, 0.2), "w0": (-2, -0.3), "wa": (-2, 1)}
PEAKS = {"spacing": (260, 340), "baryons": (0.05, 0.4), "damping": (800, 1600), "tilt": (0.8, 1.2)}
AEROSOLS = {
    "rural": (1.3, 0.65, 0.94), "urban": (1.4, 0.62, 0.85),
    "maritime": (0.4, 0.75, 0.99), "desert": (0.2, 0.73, 0.92),
}  # fmt: skip
LEAVES = {
    "thin": (0.006, 0.003),
    "usual": (0.015, 0.006),
    "thick": (0.025, 0.01),
    "dry": (0.004, 0.014),
}
TRAITS = ["-8 <= cab - 12.7 * lai - 3.6 <= 8", "-0.0012 <= cm - 0.343 * cw - 0.0013 <= 0.0012"]
SKY, CANOPY = {"aot": (0.05, 0.4), "sza": (20, 70)}, PROBLEMS["canopy4"].bounds


def sky(x):
    return toa_radiance(np.array([x[0], x[1], *AEROSOLS[x[2]]]))


def canopy(x):
    return canopy_reflectance([x[0], x[1], *LEAVES[x[2]]])


def stack(x):
    """The reflection of a mirror of quarter-wave pairs, by index contrast and count of pairs."""
    ratio = 1.5 * (1 + x[0]) ** (2 * x[1]) * (1 + x[2]) ** 2
    return ((1 - ratio) / (1 + ratio)) ** 2


def erlang(x):
    """The chance that a caller must wait, by load for each server and count of servers."""
    busy = stats.poisson.pmf(x[1], x[0] * x[1]) / stats.poisson.cdf(x[1], x[0] * x[1])
    return busy / (1 - x[0] * (1 - busy))


def phase_function(x):
    """Henyey and Greenstein's, by solar zenith, relative azimuth and asymmetry."""
    sun, view = np.radians(x[0]), np.radians(40)
    cosine = np.sin(sun) * np.sin(view) * np.cos(np.radians(x[1])) - np.cos(sun) * np.cos(view)
    return (1 - x[2] ** 2) / (1 + x[2] ** 2 - 2 * x[2] * cosine) ** 1.5


def piston(x):
    """The height of a slider on an offset crank, by angle, rod length and offset."""
    return np.cos(x[0]) + np.sqrt(x[1] ** 2 - (np.sin(x[0]) - x[2]) ** 2)


def beam(x):
    """A cantilever's deflection and stress, by width, depth, stiffness and two loads."""
    width, depth, stiffness, across, down = x
    bend = 4e6 / (stiffness * width * depth) * np.hypot(down / depth**2, across / width**2)
    return {"deflection": bend, "stress": 600 * (down / depth + across / width) / (width * depth)}


def impedance(x):
    """Of a cell with a double layer and diffusion, at 12 frequencies."""
    omega = np.geomspace(1, 1e4, 12)
    return 5 + 1 / (1j * omega * x[1] + 1 / (x[0] + x[2] * (1 - 1j) / np.sqrt(omega)))


def film(x):
    """A thin film's amplitude reflections, as a 2 by 3 array, and its optical thickness."""
    turn = np.exp(4j * np.pi * x[0] * x[1] / np.array([450, 550, 650]))
    top, bottom = (
        (1 - x[0]) / (1 + x[0]),
        (x[0] - np.array([[1.5], [3.9]])) / (x[0] + [[1.5], [3.9]]),
    )
    return {"r": (top + bottom * turn) / (1 + top * bottom * turn), "path": x[0] * x[1]}


def refraction(x):
    """The angle of the ray out of a prism face, which total reflection ends, and its entry."""
    sine = x[1] * np.sin(x[0])
    return [np.sin(x[0]) / x[1] + 1, 1 + np.arcsin(sine) / 10 if sine < 0.95 else np.nan]


def dead_band(x):
    """A canopy's spectrum, of which the water band is never defined."""
    return np.where(np.arange(22) == 10, np.nan, canopy_reflectance([*x, 0.006])[::10])


CASES = {
    "mixture4": Case(
        "constraint", activities, lambda: Domain(cube(4), constraints="x0 + x1 + x2 + x3 <= 1"),
        {"rtol": 0.01},
    ),
    "traits4": Case(
        "constraint", canopy_reflectance,
        lambda: Domain(CANOPY, constraints=TRAITS),
        {"rtol": 0.05},
    ),
    "cosmos4": Case(
        "queries", distances,
        lambda: Domain(COSMOS, queries=chain([0.31, 0, -0.9, -0.4], [0.015, 0.01, 0.07, 0.25])),
        {"rtol": 1e-3},
    ),
    "peaks4": Case(
        "queries", acoustic,
        lambda: Domain(PEAKS, queries=chain([301, 0.2, 1200, 0.96], [1.5, 0.01, 25, 0.008])),
        {"rtol": 0.01},
    ),
    "aerosols3": Case(
        "category", sky, lambda: Domain(SKY | {"model": Categorical(AEROSOLS)}), {"rtol": 0.002}
    ),
    "leaves3": Case(
        "category", canopy,
        lambda: Domain({"lai": (0.5, 6), "cab": (10, 80), "leaf": Categorical(LEAVES)}),
        {"rtol": 0.01},
    ),
    "mirror3": Case(
        "integer", stack,
        lambda: Domain({"contrast": (0.02, 0.3), "pairs": Integer(1, 12), "cap": (0, 0.3)}),
    ),
    "queue2": Case(
        "integer", erlang, lambda: Domain({"load": (0.5, 0.95), "servers": Integer(1, 40)}),
        {"rtol": 0.02},
    ),
    "haze3": Case(
        "periodic", phase_function,
        lambda: Domain({"sza": (0, 80), "azimuth": Periodic(0, 360), "g": (0.2, 0.7)}),
    ),
    "crank3": Case(
        "periodic", piston,
        lambda: Domain({"angle": Periodic(0, 2 * np.pi), "rod": (2, 4), "offset": (0, 0.6)}),
    ),
    "beam5": Case(
        "distribution", beam,
        lambda: Domain({
            "width": stats.norm(3, 0.25), "depth": stats.norm(4, 0.3),
            "stiffness": stats.lognorm(0.15, scale=2.9e7), "across": stats.gumbel_r(450, 80),
            "down": stats.norm(1000, 150),
        }),
        {"rtol": {"deflection": 0.002, "stress": 0.005}},
    ),
    "borehole8": Case(
        "distribution", borehole,
        lambda: Domain(cube(8) | {"x0": stats.norm(0.5, 0.16), "x1": stats.beta(1.5, 6)}),
    ),
    "cell3": Case(
        "complex", impedance,
        lambda: Domain({"r": (20, 200), "c": (1e-5, 1e-4), "warburg": (10, 100)}, ["c"]),
    ),
    "film2": Case(
        "complex", film, lambda: Domain({"index": (1.3, 2.4), "thickness": (20, 200)}),
        {"rtol": {"r": 0, "path": 1e-4}, "atol": {"r": 0.005}},
    ),
    "prism2": Case(
        "partial", refraction, lambda: Domain({"angle": (0, 1.2), "index": (1.1, 1.8)}),
        {"rtol": 0.002, "partial": True},
    ),
    "band3": Case(
        "partial", dead_band, lambda: Domain(dict(list(CANOPY.items())[:3])),
        {"rtol": 0.02, "partial": True},
    ),
}  # fmt: skip
