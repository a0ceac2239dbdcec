"""`galga init --reuse`: taking in the runs of another run file."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from .. import Domain, GALGASampler
from .._csv.labels import Labels, find_label, labels_of
from .config import number_or_text


def reuse(sampler: GALGASampler, domain: Domain, path: str, fixed: Mapping[str, object]) -> None:
    """A new run whose outputs have no names gets those of the old one, with its `along`."""
    labels = labels_of(domain)
    with suppress(ValueError):  # a file that needs code cannot be loaded, yet its runs are of use
        old = GALGASampler.load(path, checkpoint=None)
        labels = {**labels_of(old.domain_), **labels}
        if old.output_names_ and sampler.checkpoint is None and not sampler.output_names:
            sampler.set_params(output_names=old.output_names_, along=sampler.along or old.along)
    with _log_shown():
        sampler.reuse(path, {name: _read_value(name, each, labels) for name, each in fixed.items()})


def _read_value(name: str, value: object, labels: Labels) -> object:
    """Text stands for a label if the input has such a one, even if it looks like a number."""
    own = labels.get(name, ())
    place = find_label(value, own) if isinstance(value, str) else None
    return number_or_text(value) if place is None else own[place]


@contextmanager
def _log_shown() -> Iterator[None]:
    """The sampler logs how many runs it took in, unless it has cause to warn."""
    log, handler = logging.getLogger("galga_sklearn"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("galga: %(message)s"))
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
