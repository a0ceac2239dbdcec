"""Export a table as C, and call it from Fortran. It needs gfortran, and writes where it is run."""

import subprocess
from pathlib import Path

import numpy as np

from galga_sklearn import GALGASampler


def saturation(temperature, pressure):
    """Of water vapour, in kelvin and hectopascals, by the Magnus formula."""
    vapour = 6.112 * np.exp(17.62 * (temperature - 273.15) / (temperature - 30.03))
    return {"vapour_pressure": vapour, "mixing_ratio": 0.622 * vapour / (pressure - vapour)}


bounds = {"temperature": (230, 310), "pressure": (300, 1050)}
sampler = GALGASampler(saturation, bounds, estimator="auto", rtol=1e-3, random_state=0).fit()
sampler.to_c("vapour.c", name="vapour")

model = Path(__file__).with_name("fortran_model.f90")
subprocess.run(["gfortran", "-O2", model, "vapour.c", "-o", "model"], check=True)
X = sampler.domain_.sample(1000, 0)
lines = "".join(f"{temperature!r} {pressure!r}\n" for temperature, pressure in X.tolist())
y = np.loadtxt(subprocess.check_output("./model", input=lines, text=True).splitlines())

np.testing.assert_allclose(y, sampler.predict(X), rtol=1e-6)
print(f"Fortran agrees with Python at {len(X)} points, from a table of {sampler.n_evals_} runs.")
