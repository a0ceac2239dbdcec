"""`galga run`: what a program is given, how its output is read, and how it is ended."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from galga_sklearn import GALGASampler
from galga_sklearn._cli.external import Program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs sh, setsid and /proc")
# An orphan in a session of its own, with no environment, that has noted its id in the file $1.
ESCAPE = """(env -i setsid sh -c 'echo $$ >> "$0"; exec sleep 60' "$1" &)
until [ -s "$1" ]; do sleep 0.01; done
"""


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shell(script, value=1.0, timeout=None, n_outputs=None):
    return Program(["sh", "-c", script, "sh"], ["a"], timeout, n_outputs)(np.array([value]))


def survivors(*files):
    pids = [pid for file in files for pid in Path(file).read_text().split()]
    assert pids
    return [pid for pid in pids if Path("/proc", pid).exists()]


@pytest.mark.parametrize(
    ("value", "text"),
    [(-5e-5, "-0.00005"), (16.0, "16"), (-0.0, "0"), (1e22, f"1{'0' * 22}"), (1 / 3, repr(1 / 3))],
)
def test_values_are_plain_and_exact(value, text):
    assert shell('a=$1; printf %s "${a}" > given; echo ${a}', value) == [value]
    assert Path("given").read_text() == text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["l={lenght}", "g={g}"], "lenght"),
        (["./sim {height} > out"], "height"),
        (["{length}", "{g}", "out_{G}.txt"], "{G}"),
        (["{length:.3f}"], "length:.3f"),
        (["{length}"], r"no placeholder for \['g'\]"),
    ],
)
def test_a_wrong_placeholder_is_refused(words, message):
    with pytest.raises(ValueError, match=message):
        Program(["echo", *words], ["length", "g"], None, None)


@pytest.mark.parametrize(
    "words",
    [
        ["sh", "-c", "echo {a} | awk '/x{3}/ {next} {print}'"],
        ["awk", "BEGIN {print {a}}"],
        ["sh", "-c", "f() { y={a}; }; f; echo ${y}"],
        [sys.executable, "-S", "-c", "y = {a}; print(f'{y:.1f}')"],
    ],
)
def test_a_script_keeps_its_own_braces(words):
    assert Program(words, ["a"], None, None)(np.array([2.5])) == [2.5]


@pytest.mark.parametrize(
    ("printed", "n_outputs", "expected"),
    [
        ("1.5,2.5", None, [1.5, 2.5]),
        ("1, 2", None, [1, 2]),
        ("1,2,3", None, [1, 2, 3]),
        ("3,14", 2, [3, 14]),
        ("Results\n********\n3.14", None, [3.14]),
        ("****\n3.14\n****", None, [3.14]),
        ("3.14\n****", 1, [3.14]),
        ("7\n-----\n3.14\n- - -", None, [3.14]),
        ("3,14", None, "one number or several"),
        ("3,14", 1, "2 numbers"),
        ("1,5;2,5", None, "one number or several"),
        ("1,234.5", None, "one number or several"),
        ("1.5,,2.5", None, "empty field"),
        ("1.5 ****** 2.5", 2, "overflowed"),
        ("1.5******\n2.5", None, "overflowed"),
        ("1.5\n******\n2.5", None, "overflowed"),
        ("******\n2.5", 2, "1 numbers"),
    ],
)
def test_output_is_read_or_refused(printed, n_outputs, expected):
    program = Program(["printf", "%s\n%.0s", printed], ["a"], None, n_outputs)
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            program(np.ones(1))
    else:
        assert program(np.ones(1)) == expected


def test_no_descendant_outlives_a_time_out():
    with pytest.raises(TimeoutError):
        shell(ESCAPE + "sleep 60", timeout=1.5)
    assert not survivors("1")


def test_a_run_ends_its_own_descendants_and_no_others():
    script = ESCAPE + "until [ -e go$1 ]; do sleep 0.01; done; echo $1"
    program = Program(["sh", "-c", script, "sh"], ["a"], 30, None)
    with ThreadPoolExecutor(1) as threads:
        slow = threads.submit(program, np.array([2.0]))
        while not Path("2").exists():
            time.sleep(0.01)
        Path("go1").touch()
        assert program(np.array([1.0])) == [1]
        left = survivors("1"), survivors("2")
        Path("go2").touch()
        assert slow.result() == [2]
    assert not left[0] and left[1] and not survivors("2")


def test_a_signal_to_the_whole_job_fails_no_run_and_leaves_nothing():
    GALGASampler(bounds=[(0, 1)], checkpoint="run.db").ask(1)
    script = ESCAPE + "echo $$ >> commands; sleep 60"
    words = ["run", "run.db", "-j", "2", "--", "sh", "-c", script, "sh", "orphans"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen([sys.executable, "-m", "galga_sklearn", *words], env=environment) as job:
        commands = Path("commands")
        while not commands.exists() or len(commands.read_text().split()) < 2:
            assert job.poll() is None
            time.sleep(0.01)
        os.kill(int(commands.read_text().split()[0]), signal.SIGTERM)  # the run hears first
        time.sleep(0.3)
        job.terminate()
    assert job.returncode == 128 + signal.SIGTERM
    assert not survivors("orphans", "commands")
    assert GALGASampler.load("run.db").n_evals_ == 0
