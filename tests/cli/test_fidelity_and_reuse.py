"""The command with coarse levels of the simulator, and with the runs of another file."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from galga_sklearn import Categorical, Domain, Fidelity, GALGASampler, read_status, read_table
from galga_sklearn._cli.main import main

from ..simulators import SEED
from .test_messages import PYTHON

pytestmark = pytest.mark.filterwarnings("default", "ignore:The table has NOT converged")
needs_awk = pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
AUTO = ["--estimator", "auto", "--seed", str(SEED)]
LEVELS = ["--input", "a=0:1", "--input", "n=fidelity:4=0.1,16=1"]
REUSE = ["--input", "a=0:1", "--reuse", "old.db", "--seed", str(SEED)]


def awk(formula):
    return "--", "awk", f'BEGIN {{ printf "%.12g", {formula} }}'


def answer(galga, func, *flags, code=0):
    """Ask, run `func` on each row as text, and tell. Return the rows and what `tell` said."""
    rows = list(csv.DictReader(io.StringIO(galga("ask", *flags).out)))
    lines = [",".join([*row.values(), str(func(**row))]) for row in rows]
    Path("r.csv").write_text("\n".join([",".join([*rows[0], "f"]), *lines]))
    return rows, galga("tell", "r.csv", code=code).err


@pytest.fixture
def old(galga):
    """Nine runs of f = 2 + a. No command may change their file."""
    a = np.linspace(0, 1, 9)[:, None]
    GALGASampler(bounds={"a": (0, 1)}, output_names=["f"]).tell(a, 2 + a).save("old.db")
    before = Path("old.db").read_bytes()
    yield
    assert Path("old.db").read_bytes() == before


@pytest.mark.parametrize(
    ("flag", "levels"),
    [("16=5, 4=1", [4, 16]), ("0.5=1,1e-2=5", [0.5, 0.01]), ("02=1,fine=5", ["02", "fine"])],
)
def test_the_flag_and_the_file_declare_the_same_levels(galga, flag, levels):
    galga("init", "--input", "a=0:1", "--input", f"n=fidelity:{flag}", *AUTO)
    Path("p.toml").write_text(f"[bounds]\na = [0, 1]\nn = {{fidelity = {levels}, costs = [1, 5]}}")
    assert "updated" in galga("init", "--config", "p.toml").err
    declared = Fidelity(dict(zip(levels, [1, 5], strict=True)))
    assert GALGASampler.load("run.db").domain_.fidelity == declared


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (LEVELS, "unless you set --estimator auto"),
        ([*LEVELS, *AUTO, "--strategy", "sobol"], "unless you set --strategy guided"),
        ([*LEVELS, "--input", "m=fidelity:1=1,2=2"], "Only one input can be a fidelity input"),
        (["--input", "n=fidelity:4,16"], "LEVEL=COST"),
        (["--input", "n=fidelity:4=1,4.0=2,8=3"], "different levels"),
        (["--input", "n=fidelity:4=low,8=3"], "must be above 0"),
        (["--input", "a=0:1", "--fixed", "b=1"], "with --reuse"),
        (["--input", "a=0:1", "--reuse", "none.db"], "is missing"),
        ([*REUSE, "--input", "b=0:1"], "as --fixed b=VALUE"),
        ([*REUSE, "--fixed", "b=1"], "--fixed is for"),
        ([*REUSE, "--fixed", "b"], "--fixed must be NAME=VALUE"),
        ([*REUSE, "--input", "b=0:1", "--fixed", "b=nan"], "--fixed needs one number"),
        ([*REUSE, "--rtol", "g=0.1"], "the outputs are ['f']"),
    ],
)
def test_a_refusal_names_flags_and_leaves_no_file(galga, old, words, said):
    message = galga("init", *words, code=2).err
    assert said in message
    assert not PYTHON.findall(message)
    assert [path.name for path in Path().iterdir()] == ["old.db"]


@pytest.mark.slow
@pytest.mark.parametrize(("cheap", "dear"), [("4", "16"), ("0.15", "0.1"), ("coarse", "fine")])
def test_ask_tell_status_predict_and_export_with_levels(galga, cheap, dear):
    galga("init", "--input", f"n=fidelity:{cheap}=1,{dear}=10", "--input", "a=0:1", *AUTO)
    rows, _ = answer(galga, lambda n, a: 2 + np.sin(float(a)) + 0.2 * (n == cheap))
    asked = [row["n"] for row in rows]
    counts = {cheap: asked.count(cheap), dear: asked.count(dear)}
    facts = json.loads(galga("status", "--json").out)
    assert (facts["levels"], facts["runs"], facts["pending"]) == (counts, len(asked), 0)
    assert facts["cost"] == pytest.approx(counts[cheap] / 10 + counts[dear])
    assert f"{counts[cheap]} at {cheap}, {counts[dear]} at {dear}" in galga("status").out
    for text in "a\n0.5", f"n,a\n{dear},0.5":
        Path("q.csv").write_text(text)
        written, _, value = galga("predict", "q.csv").out.replace(",f", "").rpartition(",")
        assert (written, float(value)) == (text, pytest.approx(2 + np.sin(0.5), 0.02))
    Path("q.csv").write_text(f"a,n\n0.5,{dear}\n0.5,{cheap}")
    assert "Line 3 has another 'n'" in galga("predict", "q.csv", code=2).err
    galga("export", "t.csv")
    assert read_table("t.csv").predict([[0.5]]).item() == pytest.approx(float(value))


def test_tell_refuses_a_level_that_does_not_exist(galga):
    galga("init", *LEVELS, *AUTO)
    Path("r.csv").write_text("a,n,f\n0.5,8,1")
    assert "Line 2 has 8 for 'n', which has the levels 4, 16." in galga("tell", "r.csv", code=2).err


def test_queries_need_no_level(galga):
    np.savetxt("q.csv", np.linspace(0.2, 0.4, 30), header="a", comments="")
    galga("init", *LEVELS, *AUTO, "--queries", "q.csv")
    assert len(GALGASampler.load("run.db").domain_.queries) == 30


@needs_awk
@pytest.mark.slow
def test_run_gives_the_program_its_level_and_keeps_to_the_cost(galga):
    galga("init", *LEVELS, *AUTO, "--max-evals", "11", "--rtol", "1e-9")
    assert "no placeholder for ['n']" in galga("run", *awk("{a}"), code=2).err
    command = awk("2 + sin(30 * {a}) + 1 / {n}")
    assert "== read" in galga("run", "--dry-run", *command).out
    assert "--max-evals 11" in galga("run", *command, code=3).err
    status = read_status("run.db")
    assert status.cost <= 11 < status.runs


def test_run_refuses_a_file_that_expects_gradients(galga):
    GALGASampler(bounds={"a": (0, 1)}, estimator="auto", jac=True).save("run.db")
    assert "expects gradients" in galga("run", *awk("{a}"), code=2).err


def test_other_inputs_are_refused_with_a_pointer_to_reuse(galga):
    galga("init", "--input", "a=0:1")
    assert "give --reuse '" in galga("init", "--input", "a=0:2", code=2).err
    assert "is the run file itself" in galga("init", "--reuse", "run.db", code=2).err


@pytest.mark.slow
def test_reused_runs_join_the_table_after_one_check(galga, old):
    assert "galga: Took in 9 of 9 runs." in galga("init", *REUSE).err
    assert "taken in before" in galga("init", "--reuse", "old.db").err
    rows, said = answer(galga, lambda a: 2 + float(a))
    assert len(rows) == 1
    assert "of which 1 are new" in said
    assert "now in the table" in said
    status = read_status("run.db")
    assert (status.nodes, status.cost) == (9, 1)
    assert "1 runs, without the reused ones" in galga("status").out


def test_a_refused_reuse_leaves_an_existing_file_as_it_was(galga, old):
    galga("init", "--input", "a=0:1", "--input", "b=0:1")
    before = Path("run.db").read_bytes()
    galga("init", "--reuse", "old.db", "--rtol", "0.5", code=2)
    assert Path("run.db").read_bytes() == before


def test_reuse_in_a_config_file_is_relative_to_it_and_flags_override_it(galga, old):
    Path("sub").mkdir()
    text = 'reuse = "../old.db"\n', '[fixed]\nc = "x"\n[bounds]\na = [0, 1]\nc = ["y", "z"]\n'
    Path("sub/p.toml").write_text("".join(text[::-1]))
    assert "Move it above" in galga("init", "--config", "sub/p.toml", code=2).err
    Path("sub/p.toml").write_text("".join(text))
    said = galga("init", "--config", "sub/p.toml").err
    assert "Took in 0 of 9 runs. Left out 9, since c cannot be 'x'" in said
    assert "Took in 9 of 9" in galga("init", "--config", "sub/p.toml", "--fixed", "c=y").err


def test_a_fixed_value_may_be_a_label_that_looks_like_a_number(galga):
    bounds = {"a": (0, 1), "c": Categorical(["4", "8"])}
    GALGASampler(bounds=bounds).tell([[0, "4"], [1, "4"], [1, "8"]], [1, 2, 3]).save("old.db")
    new = "--input", "d=categorical:1,2", "--fixed", "d=2"
    said = galga("init", *REUSE, *new, "--fixed", "c=4").err
    assert "Took in 2 of 3 runs. Left out 1, since c is now '4'" in said


def test_a_new_file_has_the_outputs_and_the_axis_of_the_old_one(galga):
    runs = [{"t": [0, 1, 2], "f": [a, a + 1, a + 2]} for a in (1, 2)]
    GALGASampler(bounds={"a": (0, 1)}, along="t").tell([[0], [1]], runs).save("old.db")
    galga("init", *REUSE)
    new = GALGASampler.load("run.db")
    assert (new.output_names_, new.along) == (["f"], "t")


def test_a_file_that_needs_code_can_be_reused(galga):
    domain = Domain({"a": (0, 1)}, constraints=[lambda x: x[0] < 0.9])
    GALGASampler(bounds=domain).tell([[0], [0.5]], [1, 2]).save("old.db")
    assert "Took in 2 of 2" in galga("init", *REUSE).err


@pytest.mark.slow
def test_a_changed_simulator_fails_tell_ask_and_status_until_the_user_goes_on(galga, old):
    galga("init", *REUSE)
    said = [answer(galga, lambda a: 3 + float(a), code=1)[1], galga("ask", code=1).err]
    said += [galga("status", code=1).out, json.loads(galga("status", "--json", code=1).out)]
    for message in *said[:3], said[3]["message"]:
        assert "The simulator has changed" in message
        assert "`galga ask -n`" in message
    assert not PYTHON.findall("".join(said[:2]))
    assert "goes on without the reused runs" in galga("ask", "-n", "2").err
    assert json.loads(galga("status", "--json").out)["nodes"] == 1


@needs_awk
@pytest.mark.slow
def test_a_changed_simulator_fails_run_once(galga, old):
    galga("init", *REUSE, "--max-evals", "13", "--strategy", "sobol")
    assert "The simulator has changed" in galga("run", *awk("3 + {a}"), code=1).err
    galga("status", code=1)
    assert main(["run", "run.db", *awk("3 + {a}")]) in (0, 3)
    galga("status")
    assert GALGASampler.load("run.db").predict([[0.5]]).item() == pytest.approx(3.5)
