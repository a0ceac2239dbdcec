"""The library's messages in the command's terms: flags for parameters, commands for methods.

The library and its run files speak of Python, so every message of theirs passes through here. Text
in quotes is the user's own, and stays as it is.
"""

import re

from .config import KEYS

_INIT_FLAGS = {
    key: "--" + key.replace("_", "-") for key in KEYS if key not in ("bounds", "outputs")
}
_INIT_FLAGS |= {
    "axes": "--axis",
    "log_scale": "--log",
    "constraints": "--constraint",
    "random_state": "--seed",
    "output_names": "--outputs",
}
_FLAGS = _INIT_FLAGS | {
    "n": "-n",
    "n_samples": "--samples",
    "name": "--name",
    "max_time": "--max-time",
    "timeout": "--timeout",
    "fixed": "--fixed",
}
_RETRY = "give --retry to `galga run` or `galga ask`"
_PHRASES = {
    "See failed_, failure_messages_ and in_failed_region.": f"To run them again, {_RETRY}.",
    "script or command again; on this sampler, call fit or retry": "command again",
    "call fit again to go on without them": (
        "use `galga run` or `galga ask -n` to go on without them"
    ),
    "and start a new run.": "and start a new run file with `galga init --reuse`.",
    "fixed is for": "--fixed is for",
    "is this sampler's own checkpoint": "is the run file itself",
    "Give bounds as a dict, to say which are the same": "Only Python can match them",
    "cannot use a Fidelity": "cannot use a fidelity input",
    "go unused under noise": "go unused with --noise",
    "can be a Fidelity": "can be a fidelity input",
    "Leave that input out": "Leave that column out",
    "A Program returns no Jacobian. Let it read the derivatives as further outputs, and call it "
    "from a function that returns (result, jacobian)": (
        "This run file expects gradients, which a command cannot give. Go on in Python, or use "
        "`galga ask` and `galga tell`"
    ),
    "call retry()": _RETRY,
    "call retry": _RETRY,
    "Call fit again": "Run the same command again",
    "call fit again": "run the same command again",
    "Call fit, or ask and tell.": "Use `galga run`, or `galga ask` and `galga tell`.",
    "Call ask for": "Use `galga ask` for",
    "summary() has": "`galga fit` prints",
    "This GALGASampler": "This run file",
    "tell the results": "give the results to `galga tell`",
    "Every result is still in memory: mend the cause and go on, or call save() with another path": (
        "Mend the cause, and run the same command again"
    ),
    "Save the sampler to a new path, or tell its X_ and y_ to one that is loaded anew": (
        "Run the same command again"
    ),
    "and the sampler has": "and the command has",
    "must come as a Curve": "need --along, and a row for each position",
    "the successful ones' mean.": (
        "the successful ones' mean. If the rows are the positions of a sweep, start a new run file "
        "with --along."
    ),
    "Give a Curve, or a value for each position of axes_": "Give --along",
    "Give coarser axes, or raise max_bytes": "Export the table without --grid",
    "Give finer axes": "Only Python can choose finer axes",
    "Raise resolution, or use plot_pairs": "Use --kind pairs",
    "plot_pairs": "--kind pairs",
    " `covers` tells which.": "",
    " `contains` tells which are outside.": "",
}
_NAME = "|".join(sorted(_FLAGS, key=len, reverse=True))
_NAMES = rf"(?:{_NAME})(?: (?:or|and) (?:{_NAME}))?(?![\w=/-])"
# A parameter is told from a plain word, or from an input of that name, by where it stands.
_TERMS = re.compile(
    rf"(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
    r"|call reuse\((?P<source>.+)\)(?=\.$)"
    r"|fixed=\{.(?P<input>.+?).: \.\.\.\}"
    r"|is Fidelity\(\{(?P<levels>.+)\}\)"
    rf"|(?<![\w/-])(?P<key>{_NAME})=(?P<value>'\w+'|True|(?<=max_evals=)\d+)"
    rf"|(?P<verb>\b(?:[Ss]et|[Rr]aise|[Ll]oosen|[Ll]ower|[Tt]ighten) )(?P<advised>{_NAMES})"
    rf"|^(?P<subject>{_NAMES})(?= (?:must|has|needs|cannot|renames|are both) )"
    r"""|(?<!\w)(?:'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*")"""
)


def tells_of_a_change(message: str | None) -> bool:
    """Whether a stop's message says that the simulator is not that of the reused runs."""
    return (message or "").startswith("The simulator has changed")


def in_flags(message: str, command: str) -> str:
    """`message` as the subcommand should give it."""
    named: list[str] = []

    def flag(name: str) -> str:
        named.append(name)
        return _FLAGS[name]

    def reword(match: re.Match[str]) -> str:
        if match["phrase"]:
            return _PHRASES[match["phrase"]]
        if match["source"]:
            return f"give --reuse {match['source']} to `galga init` with that other path"
        if match["input"]:
            return f"--fixed {match['input']}=VALUE"
        if match["levels"]:
            return "has the levels " + re.sub(r": [\d.e-]+(?=,|$)", "", match["levels"])
        if match["key"]:
            value = "" if match["value"] == "True" else " " + match["value"].strip("'")
            return flag(match["key"]) + value
        if names := match["advised"] or match["subject"]:
            words = [flag(word) if word in _FLAGS else word for word in names.split()]
            return (match["verb"] or "") + " ".join(words)
        return match[0]

    message = _TERMS.sub(reword, message)
    if command != "init" and not _INIT_FLAGS.keys().isdisjoint(named):
        message += " `galga init` changes such a setting, and keeps the runs."
    return message
