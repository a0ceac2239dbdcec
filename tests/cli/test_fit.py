"""`galga fit`."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from galga_sklearn import Categorical, GALGASampler, Integer
from galga_sklearn._cli.main import main


@pytest.fixture
def fit(galga, capsys):
    def call(text, *words, code=0):
        Path("runs.csv").write_text(text, encoding="utf-8")
        assert main(["fit", "runs.csv", "run.db", *words]) == code, capsys.readouterr().err
        return capsys.readouterr()

    return call


def test_a_newcomers_file_becomes_a_working_run_file(fit, galga):
    rows = np.arange(24)
    runs = pd.DataFrame({"id": rows + 1, "p": 10 ** (4 * (rows * 0.618 % 1)), "layers": rows % 3})
    runs = runs.assign(gas=np.where(rows % 2, "air", "argon"), g=9.81, job=[f"j{r}" for r in rows])
    runs["Flux"] = 5 + np.log10(runs.p) + runs.layers + rows % 2
    text = "Runs of the flux model\n" + runs.to_csv(sep=";", decimal=",")
    printed = fit(text, "--outputs", "flux", "--estimator", "gp")
    assert "left out 'id'" in printed.err
    assert "cross-validation" in printed.out
    assert "Use `galga ask`" in " ".join(printed.out.split())

    domain = GALGASampler.load("run.db").domain_
    assert domain.names == ["p", "layers", "gas", "g"]
    assert domain.log.tolist() == [True, False, False, False]
    assert domain.inputs[1:3] == [Integer(0, 2), Categorical(["air", "argon"])]
    assert "x tolerance" in galga("status").out
    Path("points.csv").write_text(galga("ask", "-n", "2").out)
    Path("new.csv").write_text(told := galga("predict", "points.csv").out)
    new = pd.read_csv(io.StringIO(told))
    true = 5 + np.log10(new.p) + new.layers + (new.gas == "air")
    assert new.Flux.to_numpy() == pytest.approx(true, rel=0.02)
    assert "2 are new" in galga("tell", "new.csv").err
    assert "NOT converged" in galga("export").out


@pytest.mark.parametrize("ranges", [[], ["--input", "a=0:1", "--input", "b=-1:2"]])
def test_correlated_rows_narrow_the_claim_unless_ranges_are_given(fit, galga, rng, ranges):
    a = rng.random(30)
    runs = pd.DataFrame({"a": a, "b": a + 0.03 * rng.normal(size=30), "y": 2 + a})
    printed = fit(runs.to_csv(index=False), "--inputs", "a", "b", "--estimator", "gp", *ranges)
    for text in " ".join(printed.out.split()), galga("status").out, galga("export").out:
        assert ("points like the given rows" in text) == (not ranges)


def test_the_default_estimator_is_auto_and_no_file_is_replaced(fit):
    fit("x,y[0],y[1]\n0,1,2\n0.5,2,3\n1,3,4\n", "--outputs", "y")
    sampler, before = GALGASampler.load("run.db"), Path("run.db").read_bytes()
    assert (sampler.estimator, sampler.y_.shape, sampler.max_evals) == ("auto", (3, 2), 10_003)
    assert "run.db exists" in fit("x,y\n0,1\n1,2\n", "--outputs", "y", code=2).err
    assert Path("run.db").read_bytes() == before


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("x,y\n0,1\n1,2\n", "", "The columns are 'x', 'y'."),
        ("x,y\n0,1\n1,2\n", "--outputs z", "no column 'z'. The columns are 'x', 'y'."),
        ("x,y\n0,1\n1,2\n", "--outputs x y", "No column is left for the inputs"),
        ("x,y\n0,1\n1,2\n", "--outputs y --inputs y", "named twice"),
        ("x,y\n0,1\n1,2\n", "--outputs y --rtol z=1", "'z'"),
        ("x,y\n0,1\n1,2\n", "--outputs y --input x=0:0.5", "Line 3 is outside the bounds"),
        ("x,y\n0,1\n,2\n1,3\n", "--outputs y", "Line 3: '' in column 'x'"),
        ("x,y\n0,1\nl.5,2\n1,3\n", "--outputs y", "Line 3: 'l.5' in column 'x'"),
        ("x,y\n1 m,1\n2 m,2\n", "--outputs y", "no unit"),
        ("x,y\n1,1\n1,2\n", "--outputs y", "same in every row"),
        ("x,y\n0,NaN\n1,NaN\n", "--outputs y", "No row has a number"),
        ("0,1\n1,2\n", "--outputs y", "columns' names"),
        ("x,y\n", "--outputs y", "no rows"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(fit, text, words, message):
    assert message in fit(text, *words.split(), code=2).err
    assert [path.name for path in Path().iterdir()] == ["runs.csv"]


def test_a_column_of_standard_errors_is_no_input(fit, rng):
    x = rng.random(6)
    runs = pd.DataFrame({"x": x, "flux": 2 + x, "flux_err": 0.01 + 0.01 * x})
    fit(runs.to_csv(index=False), "--outputs", "flux", "--noise", "flux=flux_err")
    sampler = GALGASampler.load("run.db")
    assert (sampler.domain_.names, sampler.output_names_) == (["x"], ["flux"])


def test_labels_that_differ_only_in_their_encoding_are_one(fit):
    text = "x,gas,y\n0,n\u00e9on,1\n0.5,ne\u0301on,2\n1.5,CO,3\n2.5,Co,4\n"
    assert "['CO', 'Co'], which are taken to differ" in fit(text, "--outputs", "y").err
    assert len(GALGASampler.load("run.db").domain_.inputs[1].labels) == 3


def test_sweeps_have_a_row_for_each_position(fit):
    speeds = enumerate(np.linspace(0.1, 0.9, 8))
    rows = [f"{run},{speed},{at},{1 + speed * at}" for run, speed in speeds for at in range(3)]
    flags = "--outputs", "lift", "--along", "alpha", "--estimator", "gp"
    assert "lift alpha=2" in fit("\n".join(["run,speed,alpha,lift", *rows]), *flags).out
    assert GALGASampler.load("run.db").domain_.names == ["speed"]
