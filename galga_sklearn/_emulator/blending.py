"""Tuning the forms for a group of outputs, and weighing them."""

from dataclasses import replace

import numpy as np

from .forms import FORMS
from .structure import Candidate, Group
from .tuning import Likelihood, starts

_STEPS_AFRESH, _STEPS_FROM_EARLIER = 25, 10  # an earlier kernel is near the optimum already
_MOST_ROTATED = 10  # inputs, above which a rotation has too many parameters to learn
# A likelihood that was maximised over dozens of parameters is far too sure. A wide blend errs no
# more than its best form, and the forms' disagreement shows errors that each alone would hide.
_TEMPERATURE = 12
_TRUST = 0.4  # in a regret: a form that halves the error of six new runs about doubles its odds
_MOST_ACTIVE, _MOST_BLENDED = 6, 5  # each costs time
_LEAST_ACTIVE, _LEAST_BLENDED = 0.005, 0.08  # of the best form's weight


def retune(group: Group, likelihood: Likelihood) -> Group:
    """The active forms, brought up to date."""
    return weigh([_improve(c, likelihood) if c.is_active else c for c in group])


def search(group: Group, likelihood: Likelihood) -> Group:
    """Every form, each started from a simpler one and from its own earlier parameters."""
    n_dims, earlier = likelihood.X.shape[1], {c.form: c for c in group}
    found: dict[str, Candidate] = {}
    for name, form in FORMS.items():
        if (form.rotated and n_dims > _MOST_ROTATED) or (n_dims == 1 and not form.suits_one_input):
            continue
        parent = found[form.parent].kernel(n_dims) if form.parent in found else None
        start = min(starts(name, likelihood, parent), key=likelihood.cost)
        fresh = replace(earlier.get(name, Candidate(name, [])), values=start.values.tolist())
        options = [_improve(fresh, likelihood, _STEPS_AFRESH)]
        if name in earlier and earlier[name].is_active:
            options.append(_improve(earlier[name], likelihood))
        found[name] = min(options, key=lambda c: c.cost)
    odds = _odds(list(found.values()))
    least = max(np.sort(odds)[-_MOST_ACTIVE:][0], _LEAST_ACTIVE)
    pairs = zip(found.values(), odds, strict=True)
    return weigh([replace(c, is_active=bool(each >= least)) for c, each in pairs])


def weigh(group: Group) -> Group:
    odds = _odds(group)
    odds[odds < max(np.sort(odds)[-_MOST_BLENDED:][0], _LEAST_BLENDED)] = 0
    return [replace(c, weight=float(w)) for c, w in zip(group, odds / odds.sum(), strict=True)]


def _odds(group: Group) -> np.ndarray:
    """Against the best form."""
    scores = np.array([c.cost / _TEMPERATURE + _TRUST * c.regret for c in group])
    scores[[not c.is_active for c in group]] = np.inf
    return np.exp(scores.min() - scores)


def _improve(
    candidate: Candidate, likelihood: Likelihood, steps: int = _STEPS_FROM_EARLIER
) -> Candidate:
    kernel = likelihood.maximise(candidate.kernel(likelihood.X.shape[1]), steps)
    cost = likelihood.score(kernel)
    return replace(candidate, values=kernel.values.tolist(), cost=cost, is_active=True)
