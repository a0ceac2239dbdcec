"""The code in the README, the manual and the examples runs, and does what it says."""

import io
import re
import subprocess
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pytest

from galga_sklearn._cli.main import main

from .simulators import MARGIN, SEED, true_error

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    pattern = rf"(?<!<!-- not run -->\n)^```{language}\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def reseeded(code):
    return re.sub(r"(random_state=|default_rng\(|--seed )(\d+)", shifted, code)


def shifted(match):
    return f"{match[1]}{int(match[2]) + SEED}"


# A `galga` that hands its call to this process, which saves two seconds of imports each time.
GALGA = r"""
exec 3>&1 4<&0 >.printed </dev/null
galga() {
    printf '%s\0' "$@" >.words; cat >.stdin; echo >&3
    read -r code <&4; cat .stdout; return "$code"
}
"""


def shell(script):
    command = ["sh", "-ec", GALGA + reseeded(script)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as sh:
        for _ in sh.stdout:
            stdin = io.TextIOWrapper(io.BytesIO(Path(".stdin").read_bytes()))
            words = Path(".words").read_text().split("\0")[:-1]
            with open(".stdout", "w") as out, redirect_stdout(out), patch("sys.stdin", stdin):
                code = main(words)
            sh.stdin.write(b"%d\n" % code)
    assert sh.returncode == 0
    return Path(".printed").read_text()


def python(code, path):
    names = {"__name__": "__main__", "__file__": str(path)}
    exec(compile(reseeded(code), path, "exec"), names)
    return names


def example(name):
    path = ROOT / "examples" / name
    return python(path.read_text(encoding="utf-8"), path)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:.*run.s. failed")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_in_the_docs(page):
    python("\n".join(blocks(page, "python")), page)


def test_the_command_line_page():
    printed = shell("\n".join(blocks(ROOT / "docs" / "command-line.md", "sh")))
    assert "converged" in printed
    assert float(printed.split(",")[-1]) == pytest.approx(2 * np.pi / 9.81**0.5, rel=0.01)


def test_disort_example():
    names = example("disort_table.py")
    assert names["sampler"].stop_reason_ == "converged"
    assert np.quantile(names["errors"], 0.95) < MARGIN * 0.002
    assert plt.imread("disort_table.png").ndim == 3


def test_ask_tell_example(rng):
    names = example("ask_tell.py")
    points = np.column_stack([10 ** rng.uniform(4, 6.69, 2000), rng.uniform(200, 600, 2000)])
    assert names["sampler"].stop_reason_ == "converged"
    assert names["sampler"].n_evals_ < 150
    assert true_error(names["sampler"], lambda x: names["density"](*x), points) < MARGIN


def test_prosail_example():
    with patch("numba.config.DISABLE_JIT", True):  # it would compile for longer than it runs
        import prosail  # noqa: F401
    names = example("prosail_emulator.py")
    assert names["sampler"].stop_reason_ == "converged"
    assert np.quantile(names["errors"].max(axis=1), 0.95) < MARGIN * 0.02


def test_ignition_example():
    names = example("ignition.py")
    hydrogen, oxygen, _ = names["sampler"].X_.T
    assert names["sampler"].stop_reason_ == "converged"
    assert np.all((hydrogen + oxygen <= 0.5 + 1e-9) & (hydrogen <= 2 * oxygen + 1e-9))
    assert np.quantile(names["delay_errors"], 0.95) < MARGIN * 0.02
    assert np.quantile(names["flame_errors"], 0.95) < MARGIN * 5


@pytest.mark.filterwarnings("error::galga_sklearn.ExtrapolationWarning")
def test_chain_example():
    names = example("chain_emulator.py")
    exact, emulated = names["exact"], names["emulated"]
    assert names["sampler"].stop_reason_ == "converged"
    assert np.quantile(names["errors"], 0.95) < MARGIN * 0.001
    # Two such chains differ by chance, by about a tenth of the posterior's width.
    assert np.all(np.abs(emulated.mean(axis=0) - exact.mean(axis=0)) < 0.5 * exact.std(axis=0))
    assert emulated.std(axis=0) == pytest.approx(exact.std(axis=0), rel=0.3)
    assert plt.imread("chain_emulator.png").ndim == 3


def test_photon_example():
    names = example("photon_count.py")
    assert names["sampler"].stop_reason_ == "converged"
    assert np.quantile(names["table_errors"], 0.95) < 1.5 * 10  # noise makes the stop less sure
    assert np.quantile(names["run_errors"], 0.95) > 2 * 10


def test_inversion_example():
    names = example("invert_spectrum.py")
    assert np.all(np.abs(names["fit"].x - names["truth"]) < 5 * names["errors"])
    assert np.all(names["errors"] < 0.01 * names["truth"])


def test_interpolator_example():
    assert type(example("choose_interpolator.py")["search"].best_estimator_[-1]).__name__ == (
        "GPRegressor"
    )


def test_command_line_example():
    printed = shell((ROOT / "examples" / "command_line.sh").read_text())
    assert "converged" in printed
    assert float(printed.split(",")[-2]) == pytest.approx(30**2 / 9.81, rel=0.06)
