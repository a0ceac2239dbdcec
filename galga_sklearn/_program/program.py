"""The public `Program`."""

import atexit
import os
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Collection, Mapping, Sequence
from copy import copy as shallow_copy
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._outputs.curve import Curve
from .._types import Array, FilePath
from . import windows
from .fields import MOST_ROUNDING, as_text, check_format, in_own_type, warn_of_rounding
from .folder import Contents, Files, read_template, write_deck
from .process import STDIN, STDOUT, Limits, execute, last_words
from .reading import MOST_BYTES, Reader, Result, Wanted
from .template import Template

if TYPE_CHECKING:
    from .._domain.domain import Domain
    from .._domain.inputs import Input

_ROUNDING_PER_RTOL = 0.2  # rounding by this share of rtol adds 2% to the error, in quadrature
_N_DRAWS = 512  # for checking formats; enough to see a hundredth of a distribution
_MOST_PRINTED = 2**32  # bytes of output that is not searched; an endless loop must not fill a disk
_LONGEST_TIMEOUT = 1e9  # seconds; clocks overflow not far beyond


class Program:
    """A simulator that is a program. Call it with the inputs by name, or give it to a sampler.

    `{name}` and `{name:10.4f}` are filled in wherever they stand in the command, a template or
    `env`, and other braces stay. With no placeholder or template, the values follow the command in
    order. A call returns the outputs; see `__call__`.

    Parameters
    ----------
    command : list of str
        The executable and its arguments. No shell reads them.
    templates : list of paths, or dict of name to path
        Decks, which are filled in and written into the run's own folder.
    stdin : path, optional
        A template for standard input.
    outputs : dict, list of str or int, optional
        For each name, a regular expression that matches once, with the number in a group; or a
        list of one, whose every match is a row of a column. For JSON or CSV, it is the key or the
        heading, and a list of those will do. Otherwise the outputs are the numbers on the last
        lines, and this is their names or their count.
    results : str, optional
        The file in the run's folder that has the outputs. By default it is standard output.
    copy, link : list of paths, or dict of name to path
        Files and folders that are copied or linked into the run's folder.
    timeout : float, optional
        Seconds after which a run is killed, and has failed.
    folder : path, optional
        Where the runs' folders are made. By default it is the system's temporary folder.
    keep : bool, default=False
        Whether a good run's folder stays. A failed run's always does.
    cwd : path, optional
        One folder for all the runs to share, for a command that needs none of the files above.
    env : dict of name to text, optional
        Environment variables for the command, in addition to those of this process.
    along : str, optional
        The output that holds the positions of a sweep. It is then no output itself, and the other
        columns become curves along it, whose rows may differ from run to run.

    Examples
    --------
    >>> from galga_sklearn import Program
    >>> Program(["echo", "CL = {alpha:.2f}D-01"], outputs={"lift": r"CL = (\\S+)"})(alpha=2.5)
    {'lift': 0.25}

    A sampler takes it in place of a function.

    >>> from galga_sklearn import GALGASampler
    >>> area = Program(["awk", "BEGIN { print 2 * {length} }"], outputs=["area"])
    >>> sampler = GALGASampler(area, {"length": (1, 2)}, random_state=0).fit()
    >>> sampler.predict([[1.5]]).round(2)
    array([[3.]])
    """

    def __init__(
        self,
        command: Sequence[FilePath],
        *,
        templates: Files = (),
        stdin: FilePath | None = None,
        outputs: Wanted = None,
        results: str | None = None,
        copy: Files = (),
        link: Files = (),
        timeout: float | None = None,
        folder: FilePath | None = None,
        keep: bool = False,
        cwd: FilePath | None = None,
        env: Mapping[str, FilePath | float] | None = None,
        along: str | None = None,
    ) -> None:
        check_timeout(timeout)
        if cwd is not None and (templates or copy or link or results or keep):
            raise ValueError("With cwd, no run has a folder for templates, copies or results.")
        if cwd is not None and not os.path.isdir(cwd):
            raise ValueError(f"cwd must be a folder; got {cwd!r}.")
        self._contents = Contents(templates, copy, link, results)
        self._reader = Reader(outputs, results, along)
        self._env = _read_env(env)
        self._cwd, self._folder = (None if p is None else Path(p).absolute() for p in (cwd, folder))
        for source in self._contents.copied.values():
            if Path(folder or tempfile.gettempdir()).resolve().is_relative_to(source.resolve()):
                raise ValueError(f"The runs' folders would be inside {source}, which is copied.")
        self._words = [Template(word, "The command", True) for word in self._located(command)]
        self._decks = self._contents.templates | ({STDIN: read_template(stdin)} if stdin else {})
        self._timeout, self._keep, self._launched_in = timeout, keep, Path.cwd()
        # `over` sets these. A copy that has `_inputs` was checked against a domain.
        self._inputs: dict[str, Input] | None = None
        self._stop_file: Path | None = None
        self._partial, self._sizes = True, dict[str, int]()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles lack these attributes.
        added: dict[str, Any] = {"_env": {}, "_inputs": {} if state["_stop_file"] else None}
        vars(self).update(added | state)

    def __repr__(self) -> str:
        return f"Program({[word.text for word in self._words]})"

    def __call__(self, /, **inputs: object) -> Result:
        """Run the program once, with the inputs by name.

        Returns
        -------
        outputs : dict of name to number, array or `Curve`, or list of numbers
            It is a list if the outputs have no names.

        Raises
        ------
        ValueError, ChildProcessError or TimeoutError
            If the run fails. The message has the cause, and the folder that the run is kept in.
        """
        words, decks = self.fill(**inputs)
        env = {name: text.fill(self._values(inputs)) for name, text in self._env.items()}
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
        folder, stays = Path(tempfile.mkdtemp(prefix="galga-", dir=self._folder)), False
        is_searched = not (self._contents.results or self._reader.reads_the_end)
        limits = Limits(
            self._timeout, MOST_BYTES if is_searched else _MOST_PRINTED, self._stop_file
        )
        try:
            self._contents.put_into(folder, decks)
            if STDIN in decks:
                write_deck(folder / STDIN, decks[STDIN])
            execute(words, env, self._cwd or folder, folder, limits)
            result = self._checked(self._reader.read(folder / (self._contents.results or STDOUT)))
            stays = self._keep
            return result
        except (ValueError, OSError) as error:
            stays = not (self._cwd or limits.is_called_off())
            kind = type(error) if isinstance(error, OSError) else ValueError
            where = f"{self._hint(words, folder)} The run is kept in {folder}" * stays
            raise kind(f"{str(error).rstrip('.')}.{last_words(folder)}{where}") from None
        finally:
            if not stays:
                shutil.rmtree(folder, ignore_errors=True)

    def fill(self, /, **inputs: object) -> tuple[list[str], dict[str, str]]:
        """Fill in the placeholders, and run nothing.

        Returns
        -------
        command : list of str
        decks : dict of name to text
            The deck for standard input is named "galga.stdin".
        """
        values = self._values(inputs)
        if self._inputs is None:  # otherwise `over` has checked for every point
            for name, spec in self._fields(values, pinned=()):
                warn_of_rounding(name, spec, values[name])
        words = [word.fill(values) for word in self._words]
        windows.check_arguments(words[0], [values[name] for name in self._arguments(values)])
        if self._appends_values(values):
            words += [as_text(name, "", value, True) for name, value in values.items()]
        return words, {name: deck.fill(values) for name, deck in self._decks.items()}

    def over(
        self,
        domain: "Domain",
        rtol: ArrayLike | Mapping[str, ArrayLike] = 0.01,
        partial: bool = False,
    ) -> Self:
        """A copy whose placeholders and formats are checked against a domain, as `fit` makes.

        `rtol` and `partial` are the sampler's. A tighter tolerance allows less rounding.
        """
        names = domain.labels or domain.names
        inputs = dict(zip(names, domain.inputs, strict=True))
        # Not by `low` and `high`, which for a Fidelity are both its dearest level.
        pinned = [name for name, each in inputs.items() if each.limits[0] == each.limits[1]]
        rtols = np.hstack(
            [*map(np.ravel, rtol.values() if isinstance(rtol, Mapping) else [rtol]), 0]
        )
        most_rounding = (_ROUNDING_PER_RTOL * rtols[rtols > 0]).min(initial=MOST_ROUNDING)
        fields, draws = self._fields(names, pinned), {}
        if not domain.is_uniform and any(spec for _, spec in fields):
            points = domain.from_unit(domain.sample(_N_DRAWS, 0, design="sobol", unit=True))
            draws = dict(zip(names, points.T, strict=True))
        for name, spec in fields:
            check_format(name, spec, inputs[name], most_rounding, draws.get(name))
        for name in self._arguments(names):
            windows.check_arguments(self._words[0].text, getattr(inputs[name], "labels", ()))
        self._warn_of_pinned({name: inputs[name] for name in pinned})
        checked = shallow_copy(self)
        checked._inputs = inputs
        checked._stop_file = Path(self._folder or tempfile.gettempdir(), f"{uuid.uuid4()}.stop")
        checked._reader, checked._partial, checked._sizes = shallow_copy(self._reader), partial, {}
        return checked

    @property
    def output_names(self) -> list[str] | None:
        """The names of the outputs, or None if they are not known before a run."""
        names = self._reader.names
        return names and [name for name in names if name != self.along]

    @property
    def along(self) -> str | None:
        """The name of the column that holds the positions, if the outputs are curves."""
        return self._reader.along

    def _within(self, timeout: float | None) -> Self:
        """Shorten the time-out of a copy from `over`, if the fit's is shorter."""
        self._timeout = min(filter(None, (timeout, self._timeout)), default=None)
        return self

    def _with_stds(self, names: Collection[str]) -> Self:
        """Tell a copy from `over` which outputs are standard errors, which never fail a run."""
        self._reader.stds = names
        return self

    def _interrupt(self) -> None:
        """End the runs of this copy that other threads or processes are making."""
        if self._stop_file is not None and self._stop_file.parent.is_dir():
            self._stop_file.touch()
            atexit.register(self._stop_file.unlink, missing_ok=True)

    def _located(self, command: Sequence[FilePath]) -> list[str]:
        """The command, with an executable that can be found from a run's folder."""
        if isinstance(command, str | os.PathLike) or not np.iterable(command) or not len(command):
            raise ValueError(f"command must be a list, as no shell splits it; got {command!r}.")
        name, *arguments = map(str, command)
        for ending in windows.endings():
            if executable := self._executable(name + ending):
                return [executable, *arguments]
        raise ValueError(f"The command {name!r} was not found, or is not executable.")

    def _executable(self, name: str) -> str | None:
        if not os.path.dirname(name):
            found = shutil.which(name, path=self._env["PATH"].text if "PATH" in self._env else None)
            if found and os.path.isabs(found) and not windows.IS_WINDOWS:
                return name  # each worker looks it up in its own PATH
            return found and os.path.abspath(found)
        mode = self._contents.modes.get(os.path.normpath(name))
        if mode and (mode & 0o100 or windows.IS_WINDOWS):
            return name
        if source := self._contents.source_of(name):
            return name if shutil.which(source) else None
        return shutil.which(str(Path(self._cwd or "", name).absolute()))

    def _values(self, given: Mapping[str, object]) -> dict[str, object]:
        """Plain values. With a domain, each has its input's type, whatever type it was given in."""
        values = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        inputs = self._inputs or {}
        return {k: in_own_type(inputs[k], v) if k in inputs else v for k, v in values.items()}

    def _appends_values(self, names: Collection[str]) -> bool:
        texts = *self._words, *self._env.values()
        return not self._decks and not any(text.fields(names) for text in texts)

    def _arguments(self, names: Collection[str]) -> list[str]:
        """The inputs whose values stand in the command."""
        if self._appends_values(names):
            return list(names)
        return [name for word in self._words for name, _ in word.fields(names)]

    def _warn_of_pinned(self, pinned: Mapping[str, "Input"]) -> None:
        """Only the user knows whether the program expects an integer or a real number."""
        fields = {field for deck in self._decks.values() for field in deck.fields(pinned)}
        for name, each in pinned.items():
            if (name, "") in fields and not each.is_discrete and each.low % 1 == 0:
                warnings.warn(
                    f"{name!r} is pinned to a real number, so {{{name}}} is written as "
                    f"{each.low:.1f}. Use {{{name}:d}} for {each.low:.0f}, or {{{name}:.1f}} to "
                    "keep the point.",
                    stacklevel=3,
                )

    def _fields(self, names: Collection[str], pinned: Collection[str]) -> set[tuple[str, str]]:
        """Each placeholder's name and format. Those that do not suit the inputs are refused."""
        templates = [*self._words, *self._env.values(), *self._decks.values()]
        fields = {field for template in templates for field in template.fields(names)}
        unused = [name for name in names if name not in dict(fields)]
        for template in templates:
            template.check(names, unused)
        if (lacking := [name for name in unused if name not in pinned]) and (fields or self._decks):
            raise ValueError(
                f"The command and its templates have no placeholder for {lacking}, so the program "
                "would never see that. Give one for every input that varies."
            )
        return fields

    def _checked(self, result: Result) -> Result:
        """A NaN or a column that is cut short is a failed run, whose folder is worth keeping."""
        named = result if isinstance(result, Mapping) else {"the output": result}
        finite = {k: _has_values(v) for k, v in named.items() if k not in self._reader.stds}
        gaps = [name for name, each in finite.items() if not each.all()]
        if not (self._partial and any(map(np.any, finite.values()))) and gaps:
            raise ValueError(f"there is NaN or inf in {', '.join(gaps)}")
        if self._inputs is None:  # single calls need not agree in size
            return result
        for name, each in finite.items():
            if each.any() and each.size != self._sizes.get(name, each.size):
                raise ValueError(
                    f"{name} has {each.size} numbers, not {self._sizes[name]}. If the rows of a "
                    "sweep may differ from run to run, set along to the column of its positions"
                )
        if not gaps:
            self._sizes = {name: each.size for name, each in finite.items()}
            self._reader.count = len(result)
        return result

    def _hint(self, words: list[str], folder: Path) -> str:
        for word in words[1:]:
            if os.path.isfile(self._launched_in / word) and not os.path.exists(folder / word):
                return f" Its folder has no {word!r}: list that under copy or link."
        return ""


def _has_values(output: Any) -> Array:
    """For each number, whether it is finite. A curve is one output, which may lack positions."""
    if isinstance(output, Curve):
        return np.isfinite(output.values).any(keepdims=True).ravel()
    return np.ravel(np.isfinite(output))


def check_timeout(timeout: object) -> None:
    if not (
        timeout is None or (isinstance(timeout, Real) and 0 < float(timeout) < _LONGEST_TIMEOUT)
    ):
        raise ValueError(f"timeout must be a positive number of seconds; got {timeout!r}.")


def _read_env(env: object) -> dict[str, Template]:
    if not isinstance(env, Mapping | None):
        raise ValueError(f"env must be a dict of name to text; got {env!r}.")
    for name, value in (env or {}).items():
        is_text = isinstance(value, str | os.PathLike | Real) and not isinstance(value, bool)
        if (
            not (isinstance(name, str) and name and is_text)
            or "=" in name
            or "\0" in f"{name}{value}"
        ):
            raise ValueError(
                f"env must have names without '=', and text or numbers; got {name!r}: {value!r}."
            )
    return {name: Template(str(text), f"env[{name!r}]", True) for name, text in (env or {}).items()}
