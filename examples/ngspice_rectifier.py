"""Emulate how a rectifier charges its capacitor, from the time steps that ngspice chooses itself.

It needs ngspice (apt install ngspice) and matplotlib. It writes rectifier.cir, .db and .png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from galga_sklearn import GALGASampler, Program
from galga_sklearn.plot import plot_output_errors

# `wrdata` writes a row with the time and the voltage for each step of the solver.
NETLIST = """\
A half-wave rectifier, in the first three cycles after it is switched on
Vin mains 0 sin(0 12 50)
Rs mains anode {source}
D1 anode out rectifier
C1 out 0 {capacitor}
Rl out 0 {load}
.model rectifier d (is=7n n=1.8 rs=0.04 cjo=20p)
.options reltol=1e-5
.control
tran 0.4m 60m
wrdata voltage.txt v(out)
quit
.endc
.end
"""
Path("rectifier.cir").write_text(NETLIST)

ngspice = Program(
    ["ngspice", "-b", "rectifier.cir"],
    templates=["rectifier.cir"],
    results="voltage.txt",
    outputs=["time", "voltage"],
    along="time",
    timeout=60,
)
bounds = {"source": (1, 20), "capacitor": (100e-6, 2200e-6), "load": (50, 1000)}  # ohms and farads
sampler = GALGASampler(
    ngspice, bounds, log_scale=list(bounds), estimator="auto", rtol=0, atol=0.1,
    axes=np.linspace(0, 0.06, 241), checkpoint="rectifier.db", random_state=0,
).fit()  # fmt: skip

X = sampler.domain_.sample(200, 1)
runs = [ngspice(**dict(zip(bounds, x, strict=True))) for x in X]
steps = [len(run["voltage"].positions) for run in runs]
error = np.quantile(np.nanmax(sampler.output_errors(X, runs).errors, axis=1), 0.95)
print(f"ngspice takes from {min(steps)} to {max(steps)} steps.")
print(f"{sampler.n_evals_} runs; on {len(X)} more, the P95 error is {error:.2f} of the tolerance.")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
for run, predicted in zip(runs[:4], sampler.predict(X[:4]), strict=True):
    (steps_drawn,) = left.plot(run["voltage"].positions, run["voltage"].values, "k.", markersize=3)
    (table_drawn,) = left.plot(sampler.axes_["voltage"], predicted, "C0", linewidth=1)
left.legend([steps_drawn, table_drawn], ["new runs of ngspice", "emulator"])
left.set(xlabel="time (s)", ylabel="voltage (V)")
plot_output_errors(sampler, X, runs, ax=right).set_xlabel("time (s)")
figure.savefig("rectifier.png")
