"""Sweeps from a program, and from the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from galga_sklearn import Curve, GALGASampler, Program

from ..cli.conftest import galga as galga

ROW = r"(?m)^ *{} +{}$"
COLUMNS = {"alpha": [ROW.format(r"(\d+)", r"\S+")], "CL": [ROW.format(r"\d+", r"(\S+)")]}
# The first runs are short, and each lacks an angle of its own.
AWK = """BEGIN { print "Re = 5"; print "alpha CL"
    for (a = 0; a < ({x} < 0.2 ? 5 : 8); a++) if (a != int(1000 * {x}) % 9)
    print a, 1 + {x} * a }"""


@pytest.mark.parametrize("outputs", [["alpha", "CL"], COLUMNS | {"Re": r"Re = (\d+)"}])
def test_columns_become_curves(outputs):
    program = Program(["awk", AWK], outputs=outputs, along="alpha")
    assert program.output_names == list(outputs)[1:]
    result = program(x=0.101)
    assert_array_equal(result["CL"].positions, [0, 1, 3, 4])
    assert_allclose(result["CL"].values, 1 + 0.101 * result["CL"].positions)
    assert result.get("Re", 5) == 5


@pytest.mark.parametrize(
    ("name", "text"),
    [("p.csv", "CL,alpha\\n3,2\\n3,2\\n"), ("p.csv", "CL,alpha\\n3,2\\n"), ("p.json", None)],
)
def test_a_results_file_has_the_positions(name, text):
    text = text or '{"alpha": [2], "CL": [3]}'
    command = ["sh", "-c", f"printf '{text}' > {name}"]
    curve = Program(command, results=name, outputs=["CL"], along="alpha")()["CL"]
    assert (curve.positions.tolist(), curve.values.tolist()) == ([2], [3])


@pytest.mark.parametrize(
    ("text", "cause"), [("1 2\n1 3", "1.0 is repeated"), ("1 2\n3 4 5\n6", "does not have 2")]
)
def test_a_bad_sweep_fails_and_keeps_its_folder(text, cause, tmp_path):
    program = Program(["echo", text], outputs=["t", "u"], along="t", folder=tmp_path)
    with pytest.raises(ValueError, match=cause):
        program()
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("outputs", [None, 2, ["CL"], ["alpha"]])
def test_along_must_be_among_the_outputs(outputs):
    with pytest.raises(ValueError, match="must name the column 'alpha'"):
        Program(["echo"], outputs=outputs, along="alpha")


@pytest.mark.slow
def test_a_sweep_runs_from_a_toml_file(galga):
    Path("p.toml").write_text(
        f"max_evals = 12\n[bounds]\nx = [0, 1]\n[axes]\nCL = {{linear = [1, 3, 5]}}\n[program]\n"
        f"command = ['awk', '''{AWK}''']\noutputs = ['alpha', 'CL']\nalong = 'alpha'\n"
    )
    galga("init", "--config", "p.toml")
    assert "at alpha =" in galga("run", "--config", "p.toml", "--dry-run").out
    galga("run", "--config", "p.toml", "-q", "-j", "2", code=3)
    Path("q.csv").write_text("x\n0.5\n")
    header, row = galga("predict", "q.csv").out.splitlines()
    assert header.startswith("x,CL alpha=1.0,CL alpha=1.5,")
    assert_allclose(np.array(row.split(","), float), [0.5, 1.5, 1.75, 2, 2.25, 2.5], rtol=0.01)


ROWS = "x,alpha,CL\n0,0,1\n1,2,7\n0,2,3\n0,1,\n1,1,6\n1,1,6\n0.5,,\n"


@pytest.mark.parametrize("where", ["init", "tell"])
def test_tell_takes_a_row_for_each_position(galga, where):
    Path("r.csv").write_text(ROWS)
    galga("init", "--input", "x=0:1", *["--along", "alpha"] * (where == "init"))
    said = galga("tell", "r.csv", *["--along", "alpha"] * (where == "tell")).err
    assert "3 runs in 7 rows (1 failed), of which 3 are new" in said
    assert "0 are new" in galga("tell", "r.csv").err
    galga("init", "--axis", "0:2:3")
    assert_allclose(GALGASampler.load("run.db").y_, [[1, 2, 3], [np.nan, 6, 7]])


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1,2,8", "Lines 3 and 9"), ("1,,8", "Line 9 has results"), ("7,0,1", "Line 9")],
)
def test_tell_names_the_line_of_a_mistake_and_records_nothing(galga, row, cause):
    Path("r.csv").write_text(ROWS + row)
    galga("init", "--input", "x=0:1", "--along", "alpha")
    assert cause in galga("tell", "r.csv", code=2).err
    assert GALGASampler.load("run.db").n_evals_ == 0


def test_predict_and_export_have_the_same_headings(galga):
    def result(x):
        return {"u": Curve([0, 1], [1, x], along="t"), "bands": pd.Series([x, 2], [400, 500])}

    GALGASampler(bounds={"x": (1, 2)}).tell([[1], [2]], [result(1), result(2)]).save("run.db")
    Path("q.csv").write_text("x\n1.5\n")
    header = "x,u t=0.0,u t=1.0,bands[0],bands[1]"
    assert galga("predict", "q.csv").out.splitlines()[0] == header
    galga("export", "t.csv")
    assert header in Path("t.csv").read_text().splitlines()


def test_tell_suggests_along_if_rows_repeat_their_point(galga):
    Path("r.csv").write_text(ROWS)
    galga("init", "--input", "x=0:1")
    assert "with --along" in galga("tell", "r.csv").err
