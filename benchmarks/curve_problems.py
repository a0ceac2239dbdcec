"""Simulators that return a curve as a plain array: spectra, time series and sweeps.

Needs: pip install ".[benchmarks]". Each package is imported on first use.
"""

import threading
from functools import cache

import numpy as np
from scipy.integrate import odeint, solve_ivp, trapezoid
from scipy.special import erfc, erfcx, spherical_jn, voigt_profile

from .problems import Problem


def lines(x):
    """Three absorption lines that shift, broaden and saturate."""
    shift, width, pressure, column = x
    wavenumber = np.linspace(-10, 10, 500)
    depth = sum(
        strength * voigt_profile(wavenumber - centre - shift, width, pressure)
        for centre, strength in [(-4, 1.0), (0.5, 0.4), (4.5, 0.7)]
    )
    return np.exp(-column * depth)


def breakthrough(x):
    """A solute's arrival one metre down a column: a front whose time and steepness change."""
    velocity, dispersion, retardation, decay = x
    t = np.linspace(0.02, 8, 400) / retardation
    u = np.sqrt(velocity**2 + 4 * decay * dispersion)
    ahead, behind = ((1 + sign * u * t) / np.sqrt(4 * dispersion * t) for sign in (-1, 1))
    echo = np.exp((velocity + u) / (2 * dispersion) - behind**2) * erfcx(behind)
    return (np.exp((velocity - u) / (2 * dispersion)) * erfc(ahead) + echo) / 2


PENDULUM_TIMES = np.linspace(0, 8, 300)


def _swing(_, state, length, friction):
    return [state[1], -9.81 / length * np.sin(state[0]) - friction * state[1]]


def pendulum(x):
    """A damped pendulum's angle: an oscillation whose period changes."""
    length, release, friction = x
    settings = {"args": (length, friction), "rtol": 1e-10, "atol": 1e-11, "tfirst": True}
    return odeint(_swing, [release, 0], PENDULUM_TIMES, **settings)[:, 0]


def pendulum_steps(x):
    """The times and angles at a solver's own steps, whose number differs from run to run."""
    length, release, friction = x
    steps = solve_ivp(_swing, (0, 8), [release, 0], args=(length, friction), rtol=1e-8, atol=1e-10)
    return steps.t, steps.y[0]


def resonances(x):
    """The frequency response of a mass with a tuned absorber: two peaks that move apart."""
    stiffness, mass_ratio, tuning, damping = x
    w = np.linspace(0.3, 2.2, 400)
    link = mass_ratio * (tuning**2 * stiffness + 2j * damping * tuning * stiffness**0.5 * w)
    absorber = link - mass_ratio * w**2
    return np.abs(absorber / ((stiffness + 0.04j * w - w**2 + link) * absorber - link**2))


def canopy(x):
    """PROSAIL reflectance at every nanometre from 400 to 2500 (2,101 outputs)."""
    import prosail

    layers, cab, car, brown, cw, cm, lai, leaf_angle, soil, moisture = x
    return prosail.run_prosail(
        layers, cab, car, brown, cw, cm, lai, leaf_angle, 0.01, 30.0, 10.0, 0.0,
        typelidf=2, rsoil=soil, psoil=moisture,
    )  # fmt: skip


_LINES = {
    "shift": (-3.0, 3.0), "width": (0.15, 0.5), "pressure": (0.02, 0.3), "column": (0.5, 3.0),
}  # fmt: skip
_COLUMN = {
    "velocity": (0.6, 2.0), "dispersion": (0.002, 0.03), "retardation": (1.0, 3.0),
    "decay": (0.0, 0.5),
}  # fmt: skip
_PENDULUM = {"length": (0.5, 2.0), "release": (0.3, 2.2), "friction": (0.05, 0.5)}
_ABSORBER = {
    "stiffness": (0.6, 2.0), "mass": (0.05, 0.3), "tuning": (0.8, 1.1), "damping": (0.03, 0.12),
}  # fmt: skip
_CANOPY = {
    "layers": (1.0, 2.5), "cab": (10.0, 80.0), "car": (2.0, 20.0), "brown": (0.0, 1.0),
    "cw": (0.005, 0.04), "cm": (0.003, 0.015), "lai": (0.5, 6.0), "leaf_angle": (30.0, 70.0),
    "soil": (0.5, 1.5), "moisture": (0.0, 1.0),
}  # fmt: skip

CURVES = {
    "lines4": Problem(lines, _LINES, 0.0, atol=0.01, n_test=1000),
    "front4": Problem(breakthrough, _COLUMN, 0.0, atol=0.01, n_test=1000),
    "pendulum3": Problem(pendulum, _PENDULUM, 0.0, atol=0.03, n_test=1000),
    "resonances4": Problem(resonances, _ABSORBER, 0.03, n_test=1000),
    "canopy10": Problem(canopy, _CANOPY, 0.0, atol=0.005, n_test=1000),
}


_AXIS = np.linspace(0, 1, 300)


def _bump(centre, width):
    return np.exp(-(((_AXIS - centre) / width) ** 2))


def leaving(x):
    """A resonance on a slope. It lies outside the window in a sixth of the runs."""
    place, width, height = x
    peak = (1 + height) / (1 + ((_AXIS + 0.1 - 1.2 * place) / (0.02 + 0.03 * width)) ** 2)
    return peak + 0.3 * height * _AXIS


def crossing(x):
    """Two peaks that pass through each other."""
    first, second, size = x
    wide = _bump(0.25 + 0.5 * first, 0.02 + 0.015 * size)
    return wide + (0.5 + 0.4 * size) * _bump(0.75 - 0.5 * second, 0.035)


def telluric(x):
    """A star's line, whose Doppler shift takes it across two lines of the atmosphere."""
    velocity, strength, water = x
    fixed = 1 / (1 + ((_AXIS - 0.4) / 0.015) ** 2) + 0.6 / (1 + ((_AXIS - 0.62) / 0.02) ** 2)
    moving = (0.3 + 0.5 * strength) * _bump(0.2 + 0.6 * velocity, 0.02 + 0.015 * strength)
    return np.exp(-(0.3 + water) * fixed - moving)


def echo(x):
    """Two Ricker wavelets, either of which may arrive first."""
    speed, offset, loss = x

    def ricker(centre, width):
        return (1 - 2 * ((_AXIS - centre) / width) ** 2) * _bump(centre, width)

    reflected = ricker(np.hypot(0.15 + 0.4 * offset, 0.2 / (1 + loss)), 0.03 + 0.01 * loss)
    return ricker(0.3 / (0.6 + speed), 0.03) / (1 + offset) - 0.6 * np.exp(-loss) * reflected


MOTIONS = {
    f"{each.__name__}3": Problem(
        each, dict.fromkeys("abc", (0.0, 1.0)), 0.0, atol=0.01, n_test=1000
    )
    for each in (leaving, crossing, telluric, echo)
}


@cache
def _hydrogen(thread):
    """The gas's state is mutable, so each thread has its own."""
    import cantera

    return cantera.Solution("h2o2.yaml", transport_model=None)


def ignition(x):
    """Cantera: the temperature of shocked hydrogen and oxygen in argon, for half a millisecond."""
    import cantera

    kelvin, bar, equivalence, argon = x
    gas = _hydrogen(threading.get_ident())
    gas.set_equivalence_ratio(equivalence, "H2", "O2", diluent="AR", fraction={"diluent": argon})
    gas.TP = kelvin, 1e5 * bar
    reactor = cantera.IdealGasReactor(gas, clone=False)
    network, history = cantera.ReactorNet([reactor]), []
    network.rtol = 1e-7
    for time in np.linspace(0, 5e-4, 401)[1:]:
        network.advance(time)
        history.append(reactor.T)
    return np.array(history)


def fringes(x):
    """tmm: the s-polarised reflectance of a transparent film on silicon, from 450 to 900 nm."""
    import tmm

    thickness, index, cauchy, angle = x
    depths, reflectance = [np.inf, thickness, np.inf], []
    for nm in np.linspace(450, 900, 101):
        indices = [1, index + cauchy * (1000 / nm) ** 2, 3.3 + 0.25 * (1000 / nm) ** 2 + 0.03j]
        reflectance.append(tmm.coh_tmm("s", indices, depths, np.radians(angle), nm)["R"])
    return np.array(reflectance)


def gas_cooler(x):
    """CoolProp: the heat transfer coefficient of supercritical CO2 in a tube, from 295 to 345 K.

    It follows Dittus and Boelter, and peaks with the heat capacity at the pseudo-critical line.
    """
    import CoolProp

    pascal, mass_flux, diameter = 1e6 * x[0], x[1], 1e-3 * x[2]
    fluid, coefficients = CoolProp.AbstractState("HEOS", "CO2"), []
    for kelvin in np.linspace(295, 345, 201):
        fluid.update(CoolProp.PT_INPUTS, pascal, kelvin)
        reynolds = mass_flux * diameter / fluid.viscosity()
        nusselt = 0.023 * reynolds**0.8 * fluid.Prandtl() ** 0.3
        coefficients.append(nusselt * fluid.conductivity() / diameter)
    return np.array(coefficients)


def power_spectrum(x):
    """Colossus: the linear matter power spectrum at 400 wavenumbers, with its baryon wiggles."""
    from colossus.cosmology.power_spectrum import modelEisenstein98

    matter, baryons, hubble, tilt, sigma8 = x

    def shape(k):
        return k**tilt * modelEisenstein98(k, hubble / 100, matter, baryons, 2.7255) ** 2

    # `Cosmology` scales the spectrum to sigma8 by an adaptive quadrature, which takes 40 ms.
    k = np.geomspace(1e-4, 100, 2000)
    window = 3 * spherical_jn(1, 8 * k) / (8 * k)
    variance = trapezoid(k**3 * shape(k) * window**2, np.log(k)) / (2 * np.pi**2)
    return sigma8**2 / variance * shape(np.geomspace(0.001, 1, 400))


_SHOCK = {
    "kelvin": (1100.0, 1400.0), "bar": (1.0, 2.5), "equivalence": (0.5, 1.5), "argon": (0.9, 0.96),
}  # fmt: skip
_FILM = {
    "thickness_nm": (400.0, 1200.0), "index": (1.44, 1.7), "cauchy_um2": (0.003, 0.015),
    "angle": (0.0, 45.0),
}  # fmt: skip
_COOLER = {"mpa": (8.2, 12.0), "mass_flux": (200.0, 1200.0), "diameter_mm": (2.0, 10.0)}
_COSMOLOGY = {
    "Om0": (0.2, 0.45), "Ob0": (0.035, 0.065), "H0": (55.0, 85.0), "ns": (0.9, 1.05),
    "sigma8": (0.65, 0.95),
}  # fmt: skip

CURVE_SIMULATORS = {
    "ignition4": Problem(ignition, _SHOCK, 0.005, n_test=500),
    "fringes4": Problem(fringes, _FILM, 0.0, atol=0.005, n_test=500),
    "cooler3": Problem(gas_cooler, _COOLER, 0.01, n_test=500),
    "power5": Problem(power_spectrum, _COSMOLOGY, 0.002, n_test=500),
}


# The rest of this file is for judging the models of curves, never for settling their constants.


def module_current(x):
    """pvlib: the current of a solar module of 60 cells from 0 to 45 V, behind a blocking diode."""
    from pvlib import pvsystem

    irradiance, celsius, series, shunt = x
    diode = pvsystem.calcparams_desoto(irradiance, celsius, 0.004, 1.55, 9.2, 2e-10, shunt, series)
    return np.maximum(pvsystem.i_from_v(np.linspace(0, 45, 901), *diode), 0)


def earth_response(x):
    """empymod: the impulse response of land with a buried resistor, from 1 ms to 1 s."""
    import empymod

    offset, burial, thickness, host, resistor = x
    depths, resistivities = np.cumsum([0, burial, thickness]), [2e14, host, resistor, host]
    field = empymod.dipole(
        [0, 0, 0.001], [offset, 0, 0.001], depths, resistivities, np.geomspace(1e-3, 1, 150),
        signal=0, epermH=np.zeros(4), epermV=np.zeros(4), htarg={"dlf": "key_101_2009"},
        ftarg={"dlf": "key_81_2009"}, verb=0,
    )  # fmt: skip
    return 1e9 * np.asarray(field)


def response_spectrum(x):
    """pygmm: an earthquake's spectral acceleration at 105 periods (BSSA14)."""
    import pygmm

    scenario = pygmm.Scenario(mag=x[0], dist_jb=x[1], v_s30=x[2], mechanism="SS")
    return np.array(pygmm.BooreStewartSeyhanAtkinson2014(scenario).spec_accels)


def band_pass(x):
    """scikit-rf: the transmission of two LC tanks with a coupling capacitor, from 60 to 160 MHz."""
    import skrf

    inductance, tank, coupling, feed, quality = x * [1e-9, 1e-12, 1e-12, 1e-12, 1]
    line = skrf.media.DefinedGammaZ0(skrf.Frequency(60, 160, 401, "MHz"), z0=50)
    coil = line.inductor(inductance) ** line.resistor(2e8 * np.pi * inductance / quality)
    half = line.capacitor(feed) ** line.shunt(coil ** line.short()) ** line.shunt_capacitor(tank)
    return np.abs((half ** line.capacitor(coupling) ** half.flipped()).s[:, 1, 0])


def barrier_option(x):
    """QuantLib: an up-and-out call struck at 100, for share prices from 60 to 160."""
    import QuantLib as ql

    barrier, volatility, years, rate = map(float, x)
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2020)
    days, spot = ql.Actual365Fixed(), ql.SimpleQuote(100)
    # Dates are whole days, so the option lasts one year and the rate and variance are scaled.
    interest = ql.YieldTermStructureHandle(ql.FlatForward(today, rate * years, days))
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), volatility * years**0.5, days)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(spot), interest, ql.BlackVolTermStructureHandle(surface)
    )
    payoff, expiry = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365)
    option = ql.BarrierOption(ql.Barrier.UpOut, barrier, 0, payoff, expiry)
    option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    prices = []
    for share in np.linspace(60, 160, 401):
        spot.setValue(share)
        prices.append(option.NPV() if share < barrier else 0.0)
    return np.array(prices)


_MODULE = {
    "irradiance": (200.0, 1100.0), "cell_celsius": (0.0, 70.0), "series_ohm": (0.2, 0.6),
    "shunt_ohm": (100.0, 600.0),
}  # fmt: skip
_LAND = {
    "offset_m": (1500.0, 3000.0), "burial_m": (400.0, 900.0), "thickness_m": (20.0, 60.0),
    "host_ohm_m": (5.0, 30.0), "resistor_ohm_m": (100.0, 500.0),
}  # fmt: skip
_EARTHQUAKE = {"magnitude": (5.0, 8.0), "distance_km": (5.0, 100.0), "vs30": (200.0, 1000.0)}
_FILTER = {
    "inductance_nh": (40.0, 56.0), "tank_pf": (28.0, 40.0), "coupling_pf": (3.0, 6.0),
    "feed_pf": (10.0, 15.0), "quality": (50.0, 150.0),
}  # fmt: skip
_BARRIER = {
    "barrier": (120.0, 155.0), "volatility": (0.12, 0.4), "years": (0.25, 1.5), "rate": (0.0, 0.06),
}  # fmt: skip

HELD_OUT_CURVES = {
    "module4": Problem(module_current, _MODULE, 0.0, atol=0.03, n_test=500),
    "transient5": Problem(earth_response, _LAND, 0.02, atol=0.002, n_test=500),
    "shaking3": Problem(response_spectrum, _EARTHQUAKE, 0.02, n_test=500),
    "filter5": Problem(band_pass, _FILTER, 0.0, atol=0.01, n_test=500),
    "barrier4": Problem(barrier_option, _BARRIER, 0.0, atol=0.05, n_test=500),
}
EVERY_CURVE = CURVES | MOTIONS | CURVE_SIMULATORS | HELD_OUT_CURVES
