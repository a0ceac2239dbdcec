"""Build a look-up table of DISORT top-of-atmosphere radiance, check it, and plot it."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from galga_sklearn import GALGASampler
from galga_sklearn.plot import plot_error_map, plot_history

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.problems import toa_radiance  # six bands from (aot, sza), by nanodisort

bounds = {"aot": (0.05, 0.4), "sza": (20, 70)}
sampler = GALGASampler(toa_radiance, bounds, rtol=0.002, random_state=0, verbose=1).fit()

points = np.random.default_rng(1).uniform(*np.transpose(list(bounds.values())), size=(1000, 2))
errors = np.abs(sampler.predict(points) / [toa_radiance(x) for x in points] - 1).max(axis=1)
print(f"{sampler.stop_reason_} after {sampler.n_evals_} runs")
print(f"On 1,000 fresh simulations, 95% are within {np.quantile(errors, 0.95):.3%} (goal 0.2%)")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
plot_history(sampler, ax=left)
plot_error_map(sampler, truth=toa_radiance, resolution=30, ax=right)
figure.savefig("disort_table.png", dpi=100)
print("Wrote disort_table.png")
