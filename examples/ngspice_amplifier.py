"""A transistor amplifier's gain and bandwidth over its components, and which of those matter.

It needs ngspice (apt install ngspice), and writes amplifier.db and amplifier.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from galga_sklearn import GALGASampler, Program
from galga_sklearn.plot import plot_history, plot_sensitivity

ngspice = Program(
    ["ngspice", "-b", "amplifier.cir"],
    templates=[Path(__file__).with_name("amplifier.cir")],
    outputs={"gain": r"^gain\s*=\s*(\S+)", "bandwidth": r"^bandwidth\s*=\s*(\S+)"},
    timeout=60,
)
bounds = {
    "collector": (1e3, 4.7e3),  # ohms
    "emitter": (22, 220),
    "bias": (10e3, 15e3),
    "load": (10e-12, 100e-12),  # farads
    "beta": (100, 300),
}
sampler = GALGASampler(
    ngspice, bounds, log_scale=["collector", "emitter", "load"], estimator="auto", rtol=0.01,
    checkpoint="amplifier.db", random_state=0,
).fit()  # fmt: skip

X = sampler.domain_.sample(200, 1)
runs = [ngspice(**dict(zip(bounds, x, strict=True))) for x in X]
error = np.quantile(sampler.output_errors(X, runs).errors.max(axis=1), 0.95)
print(f"{sampler.n_evals_} runs; on {len(X)} more, the P95 error is {error:.2f} of the tolerance.")

indices = sampler.sensitivity()
for output, shares in zip(indices.outputs, indices.total_order, strict=True):
    print(
        output, {name: round(share, 2) for name, share in zip(bounds, shares.tolist(), strict=True)}
    )

figure, axes = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
plot_history(sampler, ax=axes[0])
plot_sensitivity(sampler, ax=axes[1])
figure.savefig("amplifier.png", dpi=90)
