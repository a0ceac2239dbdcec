"""Standard errors in a column of a CSV file, or in what a command prints."""

from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from galga_sklearn import GALGASampler

from ..noise.stds import stds_of

INIT = (
    "init",
    "--input=x=1:2",
    "--max-evals=16",
    "--rtol=1e-6",
    "--strategy=sobol",
    "--noise",
    "flux=Flux-Err",
)
PRINTS = "--", "awk", "BEGIN { print {x} / 10, 2 * {x} }"


def tell(galga, text, code=0):
    Path("runs.csv").write_text(text.replace(";", "\n"))
    return galga("tell", "runs.csv", code=code).err


def loaded():
    return GALGASampler.load("run.db")


@pytest.mark.parametrize("outputs", [[], ["--outputs", "flux"], ["--outputs", "Flux-Err", "flux"]])
def test_a_column_holds_stds_and_a_blank_one_is_unknown(galga, outputs):
    galga(*INIT, *outputs)
    assert "(1 failed)" in tell(galga, "flux-err,x,flux;0.1,1,2;,1,2.5;0.2,2,")
    tell(galga, "x,flux,Flux-Err;1.5,3,0.3")
    assert loaded().output_names_ == ["flux"]
    assert_allclose(stds_of(loaded()).ravel(), [0.1, nan, 0.3])


def test_a_column_can_be_named_after_init(galga):
    galga("init", "--input=x=1:2", "--outputs", "flux", "err")
    Path("p.toml").write_text('[noise]\nflux = "err"')
    galga("init", "--config", "p.toml")
    tell(galga, "x,flux,err;1,2,0.1")
    assert_allclose(stds_of(loaded()), [[0.1]])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,flux;1,2", "no column 'Flux-Err'"),
        ("x,flux,Flux-Err;1,2,0.1;2,3,-0.1", "from line 3 cannot be read"),
    ],
)
def test_a_bad_column_is_refused(galga, text, said):
    galga(*INIT)
    assert said in tell(galga, text, code=2)
    assert loaded().n_evals_ == 0


def test_arrays_have_a_column_for_each_std_or_one_for_all(galga):
    galga("init", "--input=x=1:2", "--outputs", "v", "--noise", "v=dv")
    tell(galga, "x,v[0],v[1],dv[1],dv[0];1,2,3,0.3,0.2")
    tell(galga, "x,v[0],v[1],dv;2,4,5,0.4")
    assert_allclose(stds_of(loaded()), [[0.2, 0.3], [0.4, 0.4]])


def test_a_sweep_has_stds_in_its_rows_or_beside_each_position(galga):
    galga("init", "--input=x=1:2", "--along", "t", "--noise", "v=dv")
    assert "(0 failed)" in tell(galga, "x,t,v,dv;1,1,3,0.3;1,0,2,0.2;2,0,4,;2,1,5,")
    tell(galga, "x,v t=0.0,v t=1.0,dv t=0.0,dv t=1.0;1.5,3,4,0.5,0.6")
    assert_allclose(stds_of(loaded()), [[0.2, 0.3], [nan, nan], [0.5, 0.6]])


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        (["Flux-Err", "flux"], PRINTS),
        (["flux"], ["--output", r"flux= (\S+)", "--output", r"Flux-Err=(\S+) ", *PRINTS]),
        (
            ["flux"],
            [
                *("--results", "out.csv", "--", "awk"),
                r'BEGIN { print "Flux-Err,flux\n" {x} / 10 "," 2 * {x} > "out.csv" }',
            ],
        ),
    ],
)
def test_a_command_gives_stds(galga, outputs, words):
    galga(*INIT, "--outputs", *outputs)
    galga("init", "--quantile=0.9")  # which must not forget the order
    galga("run", "--quiet", *words, code=3)
    sampler = loaded()
    assert_allclose(np.c_[sampler.y_, stds_of(sampler)], sampler.X_ * [2, 0.1], 1e-4)


def test_the_place_of_a_std_among_bare_numbers_is_never_guessed(galga):
    galga(*INIT, "--outputs", "flux")
    assert "in their order" in galga("run", *PRINTS, code=2).err
