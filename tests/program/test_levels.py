"""A program whose deck has the level of a `Fidelity`."""

import shutil

import pytest

from galga_sklearn import Domain, Fidelity, Program

from ..simulators import sampler_of

pytestmark = pytest.mark.skipif(not shutil.which("cat"), reason="needs cat")


@pytest.fixture
def deck(tmp_path):
    def checked(text, costs):
        (tmp_path / "deck").write_text(text)
        domain = Domain({"a": (0, 1), "n": Fidelity(costs)})
        return Program(["cat"], stdin=tmp_path / "deck").over(domain)

    return checked


@pytest.mark.parametrize(
    ("field", "costs", "level", "written"),
    [
        ("{n}", {4: 1, 16: 9}, 4.0, "4"),
        ("{n:2}", {4.0: 1, 16.0: 9}, 16.0, "16"),
        ("{n}", {0.5: 1, 0.1: 9}, 0.5, "0.5"),
        ("{n:<6s}", {"coarse": 1, "fine": 9}, "fine", "fine  "),
    ],
)
def test_a_level_is_written_without_a_warning(deck, field, costs, level, written):
    decks = deck("{a} " + field, costs).fill(a=0.5, n=level)[1]
    assert decks["galga.stdin"] == "0.5 " + written


@pytest.mark.parametrize(
    ("field", "costs", "message"),
    [
        ("", {4: 1, 16: 9}, r"no placeholder for \['n'\]"),
        ("", {"coarse": 1, "fine": 9}, r"no placeholder for \['n'\]"),
        ("{n:2d}", {100: 1, 10: 9}, "n=100 overflows"),
        ("{n:.1f}", {0.5: 1, 0.25: 3, 0.1: 9}, "rounds 'n'"),
        ("{n:4s}", {"coarse": 1, "fine": 9}, "'coarse' overflows"),
    ],
)
def test_every_level_must_reach_the_program(deck, field, costs, message):
    with pytest.raises(ValueError, match=message):
        deck("{a} " + field, costs)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_program_that_responds_to_nothing_is_noticed():
    program = Program(["sh", "-c", "echo 3", "{a}", "{n}"])
    bounds = {"a": (0, 1), "n": Fidelity({4: 1, 16: 9})}
    with pytest.warns(match="responds to any input"):
        sampler_of(program, bounds, estimator="auto", max_evals=12).fit()
