"""Every name of this package that a user's pickle can hold. Paths start inside the package.

A pickle holds a key of `HOMES` or a public name, or else a path of `RELEASED`. No name may ever be
taken out of these tables, but a key of `HOMES` may move to `CONVERTERS`.
"""

# Where each private class or function that stays in use lives today. When one is moved or renamed,
# change its path here and keep its key. The public ones are listed in the package's `__init__`.
HOMES = {
    "Contents": "_program.folder.Contents",
    "Coverage": "_regressors.coverage.Coverage",
    "Distribution": "_domain.distribution.Distribution",
    "EncodedRegressor": "_regressors.pipeline.EncodedRegressor",
    "Encoder": "_regressors.encoder.Encoder",
    "GuidedStrategy": "_strategies.guided.strategy.GuidedStrategy",
    "Input": "_domain.inputs.Input",
    "LatinHypercubeStrategy": "_strategies.space_filling.LatinHypercubeStrategy",
    "LogDistribution": "_domain.distribution.LogDistribution",
    "LogInput": "_domain.inputs.LogInput",
    "LogInteger": "_domain.discrete.LogInteger",
    "OutputErrors": "_analysis.diagnosis.OutputErrors",
    "Outputs": "_outputs.outputs.Outputs",
    "Part": "_outputs.outputs.Part",
    "PredictByLabel": "_regressors.overrides.PredictByLabel",
    "Reader": "_program.reading.Reader",
    "Refit": "_regressors.overrides.Refit",
    "ScoreByLabel": "_regressors.overrides.ScoreByLabel",
    "Sensitivity": "_analysis.sensitivity.Sensitivity",
    "SobolStrategy": "_strategies.space_filling.SobolStrategy",
    "Space": "_domain.space.Space",
    "Status": "_runs.status.Status",
    "StoredRun": "_sampler.pickling.StoredRun",
    "Template": "_program.template.Template",
    "Undefined": "_outputs.undefined.Undefined",
    "_score": "_selection.scoring._score",
    "log_columns": "_domain.log_columns",
    "tolerance_error": "_selection.scoring.tolerance_error",
}

# For a class that is gone, the function that takes its pickled attributes, as a dict, and returns
# the object that replaces it. The key is its name or, if that is still in use, its released path.
CONVERTERS = {
    "_domain.Domain": "_pickles.releases.first_domain",
}

# The first two releases pickled their classes by module. If a name is no longer in its module, it
# goes to its converter or its home. With neither, it opens as an inert `Record`.
RELEASED = {
    "_domain": ["Domain", "log_columns"],
    "_domain.calling": ["Caller"],
    "_domain.constraints": ["Inequalities"],
    "_domain.discrete": ["Categorical", "Integer", "LogInteger"],
    "_domain.distribution": ["Distribution", "LogDistribution"],
    "_domain.domain": ["Domain"],
    "_domain.inputs": ["Input", "LogInput"],
    "_domain.periodic": ["Periodic"],
    "_domain.queries": ["Queries"],
    "_domain.region": ["Region"],
    "_domain.space": ["Space"],
    "_outputs.outputs": ["Outputs", "Part"],
    "_outputs.tolerance": ["Tolerance"],
    "_outputs.undefined": ["Undefined"],
    "_program.folder": ["Contents"],
    "_program.program": ["Program"],
    "_program.reading": ["Reader"],
    "_program.template": ["Template"],
    "_regressors.delaunay": ["DelaunayLinearRegressor"],
    "_regressors.pipeline": ["EncodedRegressor", "Encoder", "PredictByLabel"],
    "_regressors.smooth": ["GPRegressor", "RBFRegressor"],
    "_regressors.structured": ["StructuredGPRegressor"],
    "_runs.file": ["RunFile"],
    "_runs.ledger": ["Ledger", "Point", "Result"],
    "_runs.status": ["Status"],
    "_sampling.audit": ["Audits", "Verdict"],
    "_sampling.campaign": ["Campaign"],
    "_sampling.diagnosis": ["OutputErrors"],
    "_sampling.outage": ["OutageWatch"],
    "_sampling.review": ["Reviews"],
    "_sampling.sampler": ["GALGASampler"],
    "_sampling.sensitivity": ["Sensitivity"],
    "_sampling.session": ["Session"],
    "_sampling.settings": ["Settings"],
    "_sampling.stop": ["Stop"],
    "_selection.scoring": ["HullKFold", "_score", "tolerance_error"],
    "_state": ["Audit", "Goal", "Notes", "OutageLog", "Pursuit", "Round", "RunState", "Verdict"],
    "_strategies.base": ["Strategy"],
    "_strategies.guided.strategy": ["GuidedStrategy"],
    "_strategies.paper": ["PaperStrategy"],
    "_strategies.space_filling": ["LatinHypercubeStrategy", "SobolStrategy"],
    "_tolerance": ["Tolerance"],
}
