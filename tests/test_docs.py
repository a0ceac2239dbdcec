"""The code in the README, the manual and the examples runs, and does what it says."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    pattern = rf"(?<!<!-- not run -->\n)^```{language}\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def shell(script):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = {**os.environ, "PATH": path}
    return subprocess.check_output(["sh", "-ec", script], env=env, text=True)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:.*run.s. failed")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_in_the_docs(page):
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "__main__"})


def test_the_command_line_page():
    printed = shell("\n".join(blocks(ROOT / "docs" / "command-line.md", "sh")))
    assert "converged" in printed
    assert float(printed.split(",")[-1]) == pytest.approx(2 * np.pi / 9.81**0.5, rel=0.01)


def test_disort_example():
    names = example("disort_table.py")
    assert names["sampler"].stop_reason_ == "converged"
    assert np.quantile(names["errors"], 0.95) < 0.002
    assert plt.imread("disort_table.png").ndim == 3


def test_ask_tell_example():
    assert example("ask_tell.py")["sampler"].stop_reason_ == "converged"


def test_prosail_example():
    names = example("prosail_emulator.py")
    assert names["sampler"].stop_reason_ == "converged"
    assert np.quantile(names["errors"].max(axis=1), 0.95) < 0.02


def test_interpolator_example():
    assert type(example("choose_interpolator.py")["search"].best_estimator_[-1]).__name__ == (
        "GPRegressor"
    )


def test_command_line_example():
    printed = shell((ROOT / "examples" / "command_line.sh").read_text())
    assert "converged" in printed
    assert float(printed.split(",")[-2]) == pytest.approx(30**2 / 9.81, rel=0.02)
