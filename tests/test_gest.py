"""The gest-api adapter, alone and inside libEnsemble."""

import numpy as np
import pytest
from gest_api.generator import Generator
from gest_api.vocs import VOCS, Constant, ContinuousVariable, DiscreteVariable
from numpy.testing import assert_allclose
from scipy import stats

from galga_sklearn import Fidelity, GALGASampler, Periodic
from galga_sklearn.gest import GALGAGenerator

from .simulators import SEED, true_error, wave

VARIABLES = {"a": [0, 1], "b": [0, 1]}


def simulate(point, **_):
    return {"f": wave([point["a"], point["b"]])}


def test_suggest_and_ingest_build_a_table():
    vocs = VOCS(variables=VARIABLES, objectives={"f": "EXPLORE"}, constants={"mode": "fast"})
    generator = GALGAGenerator(vocs, estimator="gp", random_state=SEED)
    assert isinstance(generator, Generator)
    while not generator.sampler.should_stop():
        points = generator.suggest(5)
        assert [point["mode"] for point in points] == ["fast"] * 5
        generator.ingest([point | simulate(point) for point in points])
    assert true_error(generator.sampler, wave) < 1
    with pytest.raises(ValueError, match="lacks 'f'"):
        generator.ingest(generator.suggest(1))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"variables": {"a": "CONTEXTUAL"}, "observables": {"f"}}, "a domain"),
        (
            {
                "variables": {"a": DiscreteVariable(values={0.1, 1}, dtype="f4")},
                "observables": {"f"},
            },
            "changes its values",
        ),
        ({"variables": VARIABLES, "constraints": {"c": ["LESS_THAN", 0]}}, "no constraints"),
        *[
            ({"variables": {"a": ContinuousVariable(domain=[0, 9], dtype=dtype)}}, "one number")
            for dtype in (bool, np.float16, (float, (2,)), (2,), "2f8")
        ],
        ({"variables": VARIABLES, "observables": {"f": "U8"}}, "be numbers"),
        ({"variables": VARIABLES}, "needs an objective"),
    ],
)
def test_unsuitable_problems_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        GALGAGenerator(VOCS(**fields))


@pytest.mark.slow
@pytest.mark.parametrize("finalized", [True, False])
def test_a_reopened_run_makes_up_lost_runs_and_stops(tmp_path, finalized):
    vocs, path = VOCS(variables=VARIABLES, observables=["f"]), tmp_path / "run.db"
    first = GALGAGenerator(vocs, checkpoint=path, quantile=0.8, random_state=SEED)
    lost = first.suggest(4)
    if finalized:
        first.finalize()
    generator = GALGAGenerator(vocs, checkpoint=path, quantile=0.8)
    assert len(generator.sampler.pending_) == (0 if finalized else 4)
    points = generator.suggest(4) + generator.suggest(4)
    assert points[:4] == lost
    assert not any(point in lost for point in points[4:])
    for _ in range(12):
        generator.ingest([point | {"f": 1 + point["a"]} for point in points])
        if generator.sampler.should_stop():
            break
        points = generator.suggest(8)
    assert generator.sampler.stop_reason_ == "converged"


@pytest.mark.parametrize(
    ("constant", "same", "other"),
    [
        (1, 1.0, 2),
        ("fast", np.str_("fast"), "slow"),
        ([1, 2], np.array([1, 2]), [1, 2, 3]),
        (np.nan, np.nan, 0),
        (Constant(value=0.1, dtype="float32"), float(np.float32(0.1)), 0.1001),
    ],
)
def test_a_run_with_another_constant_is_refused(constant, same, other):
    vocs = VOCS(variables=VARIABLES, observables=["f"], constants={"c": constant})
    generator = GALGAGenerator(vocs)
    good = {"a": 0, "b": 0, "c": same, "f": 1, "_id": 7}
    with pytest.raises(ValueError, match="this table is for c="):
        generator.ingest([good, {"a": 1, "b": 0, "c": other, "f": 5}])
    generator.ingest([])
    assert generator.sampler.n_evals_ == 0
    generator.ingest([good])
    assert generator.sampler.y_.tolist() == [[1]]


@pytest.mark.parametrize("dtype", [(float, (2, 3)), (2, 3)])
def test_array_outputs_are_flattened(dtype):
    generator = GALGAGenerator(VOCS(variables=VARIABLES, observables={"f": dtype, "g": int}))
    f = np.arange(6).reshape(2, 3)
    values = f, None, np.nan, np.ma.masked_equal(f, 4)
    points = generator.suggest(4)
    generator.ingest([p | {"f": value, "g": 6} for p, value in zip(points, values, strict=True)])
    assert generator.sampler.y_.tolist() == [list(range(7))]
    assert len(generator.sampler.failed_) == 3
    with pytest.raises(ValueError, match=r"'f' must have shape \(2, 3\)"):
        generator.ingest([points[1] | {"f": f.T, "g": 6}])


def test_every_kind_of_variable_is_suggested_as_it_was_declared():
    variables = VARIABLES | {
        "n": ContinuousVariable(domain=[0.5, 3], dtype="int32"),
        "m": set(range(100)),
        "kind": {"x", "y"},
        "az": [0, 360],
    }
    vocs = VOCS(variables=variables, observables=["f"])
    inputs = {"az": Periodic(0, 360), "b": stats.beta(20, 2)}
    options = {"constraints": "a + n <= 3.5", "strategy": "sobol", "estimator": "rbf"}
    generator = GALGAGenerator(vocs, inputs=inputs, random_state=SEED, **options)
    points = generator.suggest(40)
    assert {(p["n"], type(p["n"]), type(p["m"])) for p in points} == {
        (n, int, int) for n in (1, 2, 3)
    }
    assert {p["kind"] for p in points} == {"x", "y"}
    assert max(p["a"] + p["n"] for p in points) <= 3.5
    assert np.median([p["b"] for p in points]) > 0.6
    generator.ingest([p | {"f": 1} for p in points])
    assert not len(generator.sampler.pending_)
    for params, message in [
        ({"inputs": {"a": stats.norm()}}, "truncate"),
        ({"inputs": {"n": stats.uniform(1, 2)}}, "dtype"),
        ({"inputs": {"z": Periodic(0, 1)}}, "the variables are"),
        ({"noise": {"g": 1}}, "the outputs are"),
    ]:
        with pytest.raises(ValueError, match=message):
            GALGAGenerator(vocs, **params)


def test_a_finite_domain_runs_out():
    generator = GALGAGenerator(VOCS(variables={"n": {1, 2, 8}}, observables=["f"]))
    with pytest.raises(ValueError, match="3 points left"):
        generator.suggest(4)
    generator.ingest([p | {"f": p["n"]} for p in generator.suggest(3)])
    assert generator.sampler.stop_reason_ == "converged"


def test_outputs_keep_their_names_shapes_and_gaps():
    vocs = VOCS(variables=VARIABLES, observables={"z": complex, "f": (2, 2)})
    generator = GALGAGenerator(vocs, partial=True, noise={"z": 0.1}, rtol={"f": 0.1})
    point = {"a": 0, "b": 0, "z": 1j}
    generator.ingest([point | {"f": None}, point | {"f": [1, 2, 3, np.nan]}])
    runs = generator.sampler.unflatten(generator.sampler.y_)
    assert_allclose(runs["f"], [np.full((2, 2), np.nan), [[1, 2], [3, np.nan]]])
    assert runs["z"].tolist() == [1j, 1j]


def test_a_run_of_flat_outputs_goes_on(tmp_path):
    params = {"checkpoint": tmp_path / "run.db"}
    GALGASampler(bounds=VARIABLES, **params).tell([[0, 0]], [[1, 2, 3]])
    generator = GALGAGenerator(VOCS(variables=VARIABLES, observables=["g", "f"]), **params)
    generator.ingest([{"a": 1, "b": 1, "g": 6, "f": [4, 5]}])
    assert generator.sampler.y_.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.slow
def test_inside_libensemble(tmp_path, monkeypatch):
    from libensemble import Ensemble
    from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
    from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

    monkeypatch.chdir(tmp_path)
    variables = VARIABLES | {"b": ContinuousVariable(domain=[0, 1], dtype="float32")}
    variables |= {"n": ContinuousVariable(domain=[1, 3], dtype=int), "kind": {"x", "long"}}
    constants = {"c": Constant(value=0.1, dtype="float32"), "d": 3}
    vocs = VOCS(variables=variables, objectives={"f": "EXPLORE"}, constants=constants)
    generator = GALGAGenerator(vocs, estimator="gp", constraints="a + b <= 1.5", random_state=SEED)
    history = Ensemble(
        libE_specs=LibeSpecs(nworkers=2, comms="threads", disable_log_files=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=10),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=30),
    ).run()[0]
    done = history[history["sim_ended"]]
    assert len(done) == 30
    assert not len(generator.sampler.pending_)
    assert_allclose(
        generator.sampler.predict(done[list(variables)].tolist())[:, 0],
        done["f"],
        rtol=0.01,
    )


@pytest.mark.parametrize("levels", [(4, 16), ("coarse", "fine")])
def test_a_discrete_variable_may_be_a_fidelity(levels):
    vocs = VOCS(variables=VARIABLES | {"n": set(levels)}, observables=["f"])
    inputs = {"n": Fidelity(dict(zip(levels, [1, 10], strict=True)))}
    generator = GALGAGenerator(vocs, inputs=inputs, estimator="auto", random_state=SEED)
    points = generator.suggest()
    generator.ingest([point | simulate(point) for point in points])
    assert {point["n"] for point in points} == set(levels)
    assert generator.sampler.cost_ < len(points)
    with pytest.raises(ValueError, match="a cost for each"):
        GALGAGenerator(vocs, inputs={"n": Fidelity({4: 1, 8: 2})}, estimator="auto")


def test_gradients_are_refused_since_they_would_be_ignored():
    with pytest.raises(ValueError, match="no place for a Jacobian"):
        GALGAGenerator(VOCS(variables=VARIABLES, observables=["f"]), estimator="auto", jac=True)


def test_runs_are_reused_unless_the_simulator_has_changed(rng):
    X = rng.random((6, 2))
    old = GALGASampler(bounds=VARIABLES).tell(X, [{"f": wave(x)} for x in X])
    same, other = (GALGAGenerator(VOCS(variables=VARIABLES, observables=["f"])) for _ in range(2))
    same.sampler.reuse(old)
    other.sampler.reuse(old)
    same.ingest([point | simulate(point) for point in same.suggest(1)])
    with pytest.warns(match="The simulator has changed"):
        other.ingest([point | {"f": 9} for point in other.suggest(1)])
    assert (len(same.sampler.X_), len(other.sampler.X_), len(other.suggest(2))) == (6, 1, 2)
