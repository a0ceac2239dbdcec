"""The gest-api adapter, alone and inside libEnsemble."""

import numpy as np
import pytest
from gest_api.generator import Generator
from gest_api.vocs import VOCS
from numpy.testing import assert_allclose

from galga_sklearn.gest import GALGAGenerator

from .simulators import true_error, wave

VARIABLES = {"a": [0, 1], "b": [0, 1]}


def simulate(point, **_):
    return {"f": wave([point["a"], point["b"]])}


def test_suggest_and_ingest_build_a_table():
    vocs = VOCS(variables=VARIABLES, objectives={"f": "EXPLORE"}, constants={"mode": "fast"})
    generator = GALGAGenerator(vocs, estimator="gp", random_state=0)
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
        ({"variables": {"a": {1, 2}}, "observables": {"f"}}, "continuous"),
        ({"variables": VARIABLES, "constraints": {"c": ["LESS_THAN", 0]}}, "no constraints"),
        ({"variables": VARIABLES}, "needs an objective"),
    ],
)
def test_unsuitable_problems_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        GALGAGenerator(VOCS(**fields))


def test_inside_libensemble(tmp_path, monkeypatch):
    from libensemble import Ensemble
    from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
    from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

    monkeypatch.chdir(tmp_path)
    vocs = VOCS(variables=VARIABLES, objectives={"f": "EXPLORE"})
    generator = GALGAGenerator(vocs, estimator="gp", random_state=0)
    history = Ensemble(
        libE_specs=LibeSpecs(nworkers=2, comms="threads", disable_log_files=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=10),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=30),
    ).run()[0]
    done = history[history["sim_ended"]]
    assert len(done) == 30
    assert_allclose(
        generator.sampler.predict(np.column_stack([done["a"], done["b"]]))[:, 0],
        done["f"],
        rtol=0.01,
    )
