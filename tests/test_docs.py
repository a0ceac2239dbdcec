"""The code in the README, the manual and the examples runs, and does what it says."""

import io
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pytest

from galga_sklearn._cli.main import main

from .simulators import MARGIN, SEED, true_error

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "index.md"
EXAMPLES = sorted((ROOT / "examples").glob("*.*"))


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
    """Run a copy of the one file, which can import nothing from the clone but the package."""
    copy = Path(shutil.copy(ROOT / "examples" / name, Path.cwd()))
    elsewhere = [folder for folder in sys.path if not Path(folder).resolve().is_relative_to(ROOT)]
    elsewhere += [folder for folder in sys.path if "site-packages" in folder]  # of a .venv in ROOT
    with pytest.MonkeyPatch.context() as hiding:
        hiding.setattr(sys, "path", elsewhere)
        for module in ["benchmarks", "examples", "tests", *sys.modules]:
            if module.partition(".")[0] in ("benchmarks", "examples", "tests"):
                hiding.setitem(sys.modules, module, None)
        names = python(copy.read_text(encoding="utf-8"), copy)
    assert plt.imread(figure_of(name)).ndim == 3
    return names


def figure_of(name):
    """The file that the gallery shows for an example."""
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    return re.search(rf"`{name}`[^#]*\(figures/(.*)\)", gallery)[1]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:.*run.s. failed")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page != TUTORIAL],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_python_in_the_docs(page):
    python("\n".join(blocks(page, "python")), page)


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_the_tutorial_prints_what_it_shows():
    with_output = runpy.run_path(str(ROOT / "docs" / "make_figures.py"))["with_output"]
    page = Path("index.md")
    stale = re.sub(r"(?s)```text\n.*?```", "```text\n```", TUTORIAL.read_text(encoding="utf-8"))
    page.write_text(with_output(reseeded(stale)), encoding="utf-8")

    def openings(page):  # The numbers, and the end of the stop's message, depend on the CPU.
        return [re.findall(r"[a-z]{2,}", text)[:12] for text in blocks(page, "text")]

    assert openings(page) == openings(TUTORIAL)
    assert float(re.search(r"below (\S+)%", blocks(page, "text")[3])[1]) < MARGIN * 0.5
    assert plt.imread("tutorial.png").ndim == 3


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_gallery_shows_each_example(path):
    assert (ROOT / "docs" / "figures" / figure_of(path.name)).stat().st_size < 100_000


def test_the_command_line_page():
    printed = shell("\n".join(blocks(ROOT / "docs" / "command-line.md", "sh")))
    assert "converged" in printed
    assert float(printed.split(",")[-1]) == pytest.approx(2 * np.pi / 9.81**0.5, rel=0.01)


def test_the_commands_for_existing_runs():
    printed = shell("\n".join(blocks(ROOT / "docs" / "existing-runs.md", "sh")))
    assert "cross-validation" in printed
    assert float(printed.split(",")[-1]) == pytest.approx(2 * np.pi / 9.81**0.5, rel=0.01)


def test_the_commands_for_curves():
    header, row = shell("\n".join(blocks(ROOT / "docs" / "curves.md", "sh"))).splitlines()
    assert header == "speed,lift alpha=0.0,lift alpha=2.0,lift alpha=4.0"
    assert np.array(row.split(","), float) == pytest.approx([20, 0.22, 0.445, 0.66], abs=0.005)


def test_disort_example():
    names = example("disort_table.py")
    assert names["sampler"].stop_reason_ == "converged"
    assert np.quantile(names["errors"], 0.95) < MARGIN * 0.002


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
    assert plt.imread(figure_of("command_line.sh")).ndim == 3
