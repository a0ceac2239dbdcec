"""The sampler's method that takes in the runs of a related problem."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Self

from .._runs.database import log
from .._runs.file import RunFile
from .._runs.ledger import Ledger
from .._runs.source import Source
from .._session.sources import TAKEN_BEFORE, new_sources
from .._types import FilePath
from .holder import SessionHolder


class Reuse(SessionHolder):
    def reuse(
        self, source: "SessionHolder | FilePath", fixed: Mapping[str, object] | None = None
    ) -> Self:
        """Take in the runs of a related problem. It says how many, and why any was left out.

        The problem may have other bounds, distributions, constraints or labels, and more or fewer
        inputs and outputs. Runs inside the new domain become nodes. The others inform the model,
        and so do runs that lack an output, but they do not count in the claim.

        The next point to be run is an old one. If its result has changed, the run stops.

        Parameters
        ----------
        source : GALGASampler or path
            A sampler or a run file. It is only read.
        fixed : dict of name to value, optional
            For each input that only one of the two problems has, its value in the other.

        Returns
        -------
        self : GALGASampler

        Examples
        --------
        >>> from galga_sklearn import GALGASampler
        >>> first = GALGASampler(lambda x: 1 + x[0] ** 2, {"x": (0, 2)}, random_state=0).fit()
        >>> wider = GALGASampler(first.func, {"x": (0, 2.5)}, random_state=0).reuse(first).fit()
        >>> wider.stop_reason_, wider.cost_ < wider.n_evals_ / 2
        ('converged', True)
        """
        old, session = self._read_source(source), self._resume()
        sources, left_out = new_sources(old, session.ledger, fixed, session.settings.std_columns)
        session.add_sources(sources)
        self._adopt(session)
        if self.func is not None:  # or else `fit` would take it for another one, and start afresh
            self._simulated = self.func
        message = _account(sources, left_out, session.settings.why_values_only())
        if left_out.keys() - {TAKEN_BEFORE} or "go unused" in message:
            warnings.warn(message, stacklevel=2)
        else:
            log.warning(message)
        return self

    def _read_source(self, source: object) -> Ledger:
        session = getattr(source, "_session", None)
        if isinstance(source, SessionHolder) and session is not None:
            file, is_behind = session.file, session.file and session.file.is_behind(session.ledger)
            # Another process may have added runs, and the source itself is not to be changed.
            is_newer = file and file.is_followed and file.path.exists() and not is_behind
            ledger = RunFile(file.path).read(session.ledger.domain) if is_newer else session.ledger
        else:
            path = source.checkpoint if isinstance(source, SessionHolder) else source
            if isinstance(source, SessionHolder) and not (path and os.path.exists(str(path))):
                raise ValueError("The source has no runs to reuse.")
            if not isinstance(path, str | os.PathLike):
                raise ValueError(f"source must be a GALGASampler or a run file; got {source!r}.")
            file, ledger = RunFile(path), RunFile(path).read()
        own = self.checkpoint if isinstance(self.checkpoint, str | os.PathLike) else None
        if file and own and file.path.resolve() == RunFile(own).path.resolve():
            raise ValueError(
                f"The source {file.path} is this sampler's own checkpoint. Give the new problem "
                "another one."
            )
        if next(ledger.told(), None) is None and not ledger.sources_not_refuted():
            raise ValueError("The source has no successful run to reuse.")
        return ledger


def _account(sources: list[Source], left_out: Counter[str], why_values_only: str) -> str:
    n_inside = sum(int(source.placement.is_inside.sum()) for source in sources)
    n_taken = sum(len(source.results) for source in sources)
    message = f"Took in {n_taken} of {n_taken + left_out.total()} runs."
    if n_outside := n_taken - n_inside:
        use = f"go unused {why_values_only}" if why_values_only else "only inform the model"
        message += f" {n_inside} lie inside the domain, and {n_outside} outside it, which {use}."
    return message + "".join(f" Left out {n}, since {why}." for why, n in left_out.most_common())
