"""Each kind of input and output, with estimator="auto" at its own stop.

python -m benchmarks.domains                       # about ten minutes on two cores
python -m benchmarks.domains --problems beam5 --seeds 3
"""

import numpy as np

from galga_sklearn import Domain, GALGASampler

from .harness import cached, parser_for, run_all
from .kinds import CASES
from .report import print_table

N_TEST = 3000
COMPARED_SEEDS = 3  # for the jobs that only give a count to compare with
WITHOUT = {
    "constraint": "the whole box",
    "queries": "the prior box",
    "category": "four tables",
}


def truth(name):
    """Points under the domain's own measure, and the simulator's results at them."""
    X = CASES[name].domain().sample(N_TEST, 99)
    return X, [CASES[name].simulate(x) for x in X]


def fit(func, domain, case, seed):
    return GALGASampler(func, domain, estimator="auto", random_state=seed, **case.params).fit()


def ours(name, seed):
    case = CASES[name]
    sampler = fit(case.simulate, case.domain(), case, seed)
    errors = sampler.output_errors(*cached(f"domains/truth-{name}", truth, name)).errors
    return sampler.n_evals_, sampler.stop_reason_, np.quantile(errors.max(axis=1), 0.95)


def without(name, seed):
    """The runs that the same job takes without the feature."""
    case, domain = CASES[name], CASES[name].domain()
    box = dict(zip(domain.names, zip(domain.least, domain.most, strict=True), strict=True))
    if case.kind != "category":
        return fit(case.simulate, Domain(box), case, seed).n_evals_
    del box[domain.names[-1]]
    funcs = [
        lambda x, label=label: case.simulate([*x, label]) for label in domain.inputs[-1].labels
    ]
    return sum(fit(func, box, case, seed).n_evals_ for func in funcs)


def run(method, name, seed):
    return cached(f"domains/{name}-{method.__name__}-{seed}", method, name, seed)


def main():
    parser = parser_for(__doc__, CASES)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    names, seeds = arguments.problems, range(arguments.seeds)
    few = seeds[:COMPARED_SEEDS]
    jobs = [(ours, name, seed) for name in names for seed in seeds]
    jobs += [(without, name, seed) for name in names for seed in few if CASES[name].kind in WITHOUT]
    runs, rows = run_all(run, jobs, arguments.jobs), []
    for name in names:
        kind, results = CASES[name].kind, [runs[ours, name, seed] for seed in seeds]
        count = np.median([result[0] for result in results])
        true = np.array([error for _, reason, error in results if reason == "converged"])
        compared = ["", "", ""]
        if kind in WITHOUT:
            other = np.median([runs[without, name, seed] for seed in few])
            compared = [WITHOUT[kind], other, f"{count / other:.2f}"]
        claims = [f"{len(true)}/{len(seeds)}", f"{np.sum(true <= 1)}/{len(true)}"]
        rows.append([kind, name, count, *compared, *claims, true.max(initial=0)])
    header = ["kind", "problem", "runs", "against", "its runs", "ratio", "converged", "true"]
    print_table([*header, "worst P95"], rows)


if __name__ == "__main__":
    main()
