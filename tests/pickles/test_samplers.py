"""A sampler that any release pickled opens with its runs and its verdict, and can go on.

tests/data/make_samplers.py made the fixtures.
"""

import copy
import gzip
import io
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError

import galga_sklearn
from galga_sklearn import Domain, GALGASampler, RunFileError

from .. import pickled_code as code
from ..simulators import SEED

DATA = Path(__file__).parents[1] / "data"
RELEASES = {
    release: pickle.loads(
        gzip.decompress((DATA / f"samplers-release-{release}.pkl.gz").read_bytes())
    )
    for release in (1, 2, 3)
}
CASES = {
    f"{release}: {name}": case
    for release, fixture in RELEASES.items()
    for name, case in fixture["samplers"].items()
}
BOX = {"a": (1, 2), "b": (1, 2)}
QUERIES = np.random.default_rng(0).uniform(1, 2, (10, 2))
RETUNING = 1e-3  # a tenth of the tolerance: without a stored regressor, the kernel is tuned again

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::galga_sklearn.ExtrapolationWarning",
    r"ignore:\d+ run\(s\) failed",
)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(name):
    if "checkpoint" in CASES[name]:
        Path("run.db").write_bytes(CASES[name]["checkpoint"])
    return pickle.loads(CASES[name]["pickle"])


def of_each_release(*names):
    return [key for key in CASES if key.partition(": ")[2] in names]


def again(sampler):
    return pickle.loads(pickle.dumps(sampler))


def modules_named(data):
    modules = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Watching(io.BytesIO(data)).load()
    return {module for module in modules if module.startswith("galga_sklearn")}


def assert_has_its_runs(sampler, case):
    for name in "X_", "y_", "pending_", "failed_":
        assert_equal(getattr(sampler, name).tolist(), case[name])
    assert sampler.n_evals_ == case["n_evals_"]
    assert sampler.failure_messages_ == case["failure_messages_"]


def step(sampler):
    X = sampler.ask()
    return sampler.tell(X, [sampler.func(x) for x in X])


def under_way(strategy="sobol", **params):
    """With results, a failure, and points that are pending and queued."""
    sampler = GALGASampler(code.bowl, BOX, strategy=strategy, random_state=SEED, **params)
    X = step(sampler).ask(4)
    return sampler.tell(X[:2].round(6), [code.bowl(X[0]), np.nan]).release(X[[2]])


@pytest.mark.parametrize("name", [name for name in CASES if "unfitted" not in name])
def test_a_released_sampler_keeps_its_runs_its_verdict_and_its_answers(name):
    case, sampler = CASES[name], opened(name)
    assert_has_its_runs(sampler, case)
    if case["stop_reason_"] is not None:
        assert sampler.stop_reason_ == case["stop_reason_"]
    if "predict" in case and not case["pending_"]:  # others are tested as they go on
        recorded = case["history_"][:-1]  # the last entry may be an estimate that is made anew
        recorded = [each | {"cost": each["n_evals"]} for each in recorded]  # a later key
        assert sampler.history_[: len(recorded)] == recorded
        if "spoilt" in name:
            # It holds two wild results and no regressor, so its metric is learned again. A query
            # beside one of them may then fall in another triangle.
            assert_allclose(sampler.predict(case["X_"]), case["y_"])
        else:
            assert_allclose(sampler.predict(case["queries"]), case["predict"], RETUNING)

    data = pickle.dumps(sampler)
    assert modules_named(data) == {"galga_sklearn"}
    assert_has_its_runs(pickle.loads(data), case)


@pytest.mark.parametrize("name", of_each_release("unfitted"))
def test_a_released_sampler_without_runs_can_be_fitted(name):
    sampler = opened(name)
    with pytest.raises(NotFittedError):
        sampler.predict(QUERIES)
    assert sampler.get_params(deep=False).keys() == GALGASampler().get_params().keys()
    assert_allclose(
        sampler.set_params(max_evals=24).fit().predict(QUERIES), code.bowl(QUERIES.T), 0.01
    )


@pytest.mark.parametrize("name", of_each_release("SobolStrategy", "own strategy", "checkpoint"))
def test_a_released_sampler_goes_on_from_the_middle_of_a_run(name):
    case, sampler = CASES[name], opened(name)
    sampler.tell(case["pending_"], [code.bowl(x) for x in case["pending_"]])
    step(step(sampler.retry()))
    assert not len(sampler.pending_) and not len(sampler.failed_)
    assert set(map(tuple, case["X_"] + case["failed_"])) < set(map(tuple, sampler.X_))
    assert_allclose(sampler.y_, code.bowl(sampler.X_.T))
    if sampler.checkpoint:
        assert_array_equal(GALGASampler.load("run.db").X_, sampler.X_)


@pytest.mark.parametrize("name", of_each_release("in an audit"))
def test_a_released_sampler_finishes_its_audit(name):
    sampler = opened(name).fit()
    assert (sampler.stop_reason_, sampler.n_evals_) == ("converged", CASES[name]["n_evals_"] + 3)


@pytest.mark.skipif(not shutil.which("cat"), reason="the program is cat")
@pytest.mark.parametrize("name", of_each_release("program"))
def test_a_released_program_still_runs_its_deck(name):
    sampler = opened(name)
    assert sampler.func(a=1.25, b=2) == {"y": 1.25}
    sampler.fit([[1.1, 1.9]], callback=lambda _: True)
    assert_allclose(sampler.y_[:, 0], sampler.X_[:, 0])


@pytest.mark.parametrize("name", of_each_release("constraints"))
def test_a_released_domain_keeps_its_constraints(name):
    X = opened(name).domain_.sample(200, SEED)
    assert X.sum(axis=1).max() <= 3.8 and X.prod(axis=1).max() < 3.5 and X[:, 0].max() > 2


@pytest.mark.parametrize("name", of_each_release("spoilt after fit", "changed after fit"))
def test_a_verdict_that_no_longer_held_is_not_revived(name):
    assert opened(name).stop_reason_ is None


def test_an_earlier_verdict_holds_until_the_run_changes():
    sampler = opened("1: gp")
    assert sampler.fit().n_evals_ == CASES["1: gp"]["n_evals_"]
    assert again(sampler).stop_reason_ == "converged"
    assert again(sampler).set_params(rtol=1e-9).stop_reason_ is None
    assert sampler.tell([[1.5, 1.5]], [[40, 50]]).stop_reason_ is None


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_search_keeps_its_scorer_and_splitter(release):
    case = RELEASES[release]["search"]
    search = pickle.loads(case["pickle"])
    assert_allclose(search.predict(case["X"]), case["y"], 1e-5)
    assert search.score(case["X"], case["y"]) == pytest.approx(0, abs=1e-3)
    assert len(list(search.cv.split(case["X"]))) == 2


@pytest.mark.slow
def test_every_pickle_opens_in_a_new_process_after_every_private_module_has_moved(tmp_path):
    source, target = Path(galga_sklearn.__file__).parent, tmp_path / "galga_sklearn"
    for path in source.rglob("*.py"):
        text = re.sub(r"(from \.+)_", r"\1_moved_", path.read_text(encoding="utf-8"))
        if path.name in ("__init__.py", "tables.py"):
            text = re.sub(r'(": "\.?)_', r"\1_moved_", text)
        moved = target / re.sub("^_(?!_)", "_moved_", str(path.relative_to(source)))
        moved.parent.mkdir(parents=True, exist_ok=True)
        moved.write_text(text, encoding="utf-8")
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests" / "__init__.py").touch()
    shutil.copy(code.__file__, tmp_path / "tests")
    cases = [case for case in CASES.values() if "X_" in case]
    Path("cases").write_bytes(pickle.dumps(cases))
    script = """
import io, pickle, sys, joblib

# An editable install would supply the modules that have moved.
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder)]
for case in pickle.load(open("cases", "rb")):
    sampler = joblib.load(io.BytesIO(case["joblib"]))
    assert sampler.X_.tolist() == case["X_"]
print(type(sampler).__module__)
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert "_moved_" in done.stdout, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [{"strategy": "guided", "estimator": "gp"}, {"strategy": code.Counting()}, {"noise": 1e-3}],
)
def test_a_copy_goes_on_exactly_as_the_original_does(params):
    sampler = under_way(**params)
    joblib.dump(sampler, "sampler")
    copies = [copy.deepcopy(sampler), joblib.load("sampler", mmap_mode="r")]
    for each in sampler, *copies:
        step(step(each.release()))
    for each in copies:
        assert_array_equal(each.X_, sampler.X_)
        assert_array_equal(each.failed_, sampler.failed_)
        assert (each.history_, each.stop_message_) == (sampler.history_, sampler.stop_message_)
        assert_array_equal(each.predict(QUERIES), sampler.predict(QUERIES))


class Unrepeatable(DummyRegressor):
    """Each fit gives other answers, as a network without a seed does."""

    n_fits = 0

    def fit(self, X, y):
        Unrepeatable.n_fits += 1
        return super().fit(X, y + 1e-6 * Unrepeatable.n_fits)


def test_pickling_fits_nothing_and_keeps_a_fitted_regressor():
    sampler = GALGASampler(bounds=BOX, estimator=Unrepeatable(), strategy="sobol")
    before = Unrepeatable.n_fits
    again(sampler.tell(QUERIES, code.bowl(QUERIES.T)))
    assert Unrepeatable.n_fits == before
    answers, before = sampler.predict(QUERIES), Unrepeatable.n_fits
    restored = again(again(sampler))
    assert Unrepeatable.n_fits == before
    assert_array_equal(restored.predict(QUERIES), answers)
    assert restored.tell([[1.5, 1.5]], [90]).predict(QUERIES).min() > 10


def test_a_later_format_is_refused():
    state = GALGASampler().__getstate__()
    with pytest.raises(ValueError, match=r"newer format 99.*Upgrade"):
        GALGASampler().__setstate__(state | {"_format": 99})
    with pytest.raises(ValueError, match=r"Future, which is from a later version"):
        pickle.loads(pickle.dumps(Domain(BOX)).replace(b"Domain", b"Future"))


def test_subclasses_keep_their_type_and_their_own_attributes():
    assert [opened(name).label for name in of_each_release("own class")] == ["mine", "mine"]
    sampler = step(code.PicklesItself(code.bowl, code.DomainWithUnits(BOX, ["m", "K"])))
    assert modules_named(pickle.dumps(sampler)) == {"galga_sklearn"}
    for other in again(sampler), again(again(sampler)):
        assert type(other) is code.PicklesItself and clone(other).bounds.units == ["m", "K"]
        assert_array_equal(other.X_, sampler.X_)


def test_every_kind_of_input_is_pickled_by_name():
    for kind in galga_sklearn.Integer.kinds.values():
        if kind.__module__.startswith("galga_sklearn"):
            assert modules_named(pickle.dumps(kind.__new__(kind))) == {"galga_sklearn"}


def test_a_restored_sampler_takes_in_what_its_checkpoint_has_gained(tmp_path):
    sampler = under_way(checkpoint="run.db")
    data = pickle.dumps(sampler)
    step(sampler)
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    assert_array_equal(step(pickle.loads(data)).X_, sampler.X_)
    assert os.listdir() == []


def test_a_checkpoint_that_is_gone_is_written_again():
    data, X = pickle.dumps(sampler := under_way(checkpoint="run.db")), sampler.X_
    os.remove("run.db")
    assert_array_equal((restored := pickle.loads(data)).X_, X)
    assert not os.path.exists("run.db")
    assert_array_equal(step(restored).X_, GALGASampler.load("run.db").X_)


@pytest.mark.parametrize("fault", ["another run", "an earlier copy", "no run file"])
def test_a_restored_sampler_stays_readable_and_leaves_a_wrong_checkpoint_alone(fault):
    sampler, path = under_way(checkpoint="run.db"), Path("run.db")
    earlier = path.read_bytes()
    data, X = pickle.dumps(step(sampler)), sampler.X_
    path.unlink()
    if fault == "another run":
        step(GALGASampler(code.bowl, BOX, checkpoint=path))
    else:
        path.write_bytes(earlier if fault == "an earlier copy" else b"notes" * 100)
    contents, restored = path.read_bytes(), pickle.loads(data)
    with pytest.warns(UserWarning, match="keeps its own runs"):
        assert_array_equal(restored.X_, X)
    assert_allclose(restored.predict(X), code.bowl(X.T), 1e-5)
    with pytest.raises(RunFileError):
        restored.ask()
    assert path.read_bytes() == contents
    step(restored.set_params(checkpoint="other.db"))
    assert_array_equal(GALGASampler.load("other.db").X_[: len(X)], X)
