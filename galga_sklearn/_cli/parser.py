"""The command's arguments and help."""

import argparse
from collections.abc import Callable

from .config import keyword

OVERVIEW = """\
Build a look-up table of any simulator. All state is in one run file.

examples:
  galga init run.db --input aot=0.05:0.4 --input sza=20:70 --rtol 0.002
  galga run run.db --jobs 4 --timeout 600 -- ./simulate --aot {aot} --sza {sza}

  galga fit runs.csv run.db --outputs lift drag      # runs that you already have

  while galga ask run.db > points.csv; do
      my_queue points.csv > results.csv && galga tell run.db results.csv || break
  done

exit codes:
  0  done
  1  run: the simulator fails everywhere, or has stopped working (an outage)
     run, ask, tell, status: the simulator is not that of the reused runs
  2  a mistake in the arguments or a file; nothing was changed
  3  run: ended without converging
  4  ask: the run has stopped, so there is nothing to ask
  129, 130, 143  interrupted; finished runs are kept
  141  standard output was closed early, as by head
"""

INIT_EXAMPLE = """\
galga init run.db --input p=1:1000 --input t=200:300 --log p --outputs rho cp
  galga init run.db --input layers=integer:1:6 --input azimuth=periodic:0:360 \\
      --input aerosol=categorical:rural,urban --input ozone=norm:loc=300:scale=30
  galga init run.db --input aot=0:1 --input streams=fidelity:4=0.02,16=1 --estimator auto
  galga init wider.db --input aot=0:2 --input ozone=250:350 --reuse old.db --fixed ozone=300
  galga init run.db --config problem.toml
  galga init run.db --rtol 0.001        # on an existing run: tighten it and go on

problem.toml:
  log_scale = ["p"]
  outputs = ["rho", "cp"]
  constraints = ["t + 10 * layers <= 340"]
  [rtol]
  rho = 0.002
  [bounds]
  p = [1, 1000]
  t = [200, 300]
  layers = {integer = [1, 6]}
  azimuth = {periodic = [0, 360]}
  aerosol = ["rural", "urban"]
  ozone = {distribution = "norm", loc = 300, scale = 30}"""

FIT_EXAMPLE = """\
galga fit runs.csv run.db --outputs lift drag --rtol 0.02
  galga fit runs.csv run.db --inputs mach alpha --noise auto --atol 0.001
  galga fit runs.csv run.db --outputs lift --ignore drag --input mach=0.2:0.9

Then use the run file with status, predict, export, ask and tell."""

PROGRAM_EXAMPLE = r"""problem.toml, after the settings for init:
  [program]
  command = ["./model", "case.in"]
  templates = ["case.in"]
  timeout = 600
  [program.outputs]
  lift = 'CL\s*=\s*(\S+)'"""


def build_parser() -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("galga", description=OVERVIEW, formatter_class=raw)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, example: str, first: str = "") -> Callable[..., object]:
        sub = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=f"examples:\n  {example}",
            formatter_class=raw,
        )
        if first:
            sub.add_argument("csv", help=first)
        sub.add_argument("file", help="the run file")
        return sub.add_argument

    add = command("init", "start a run file, or change its goal", INIT_EXAMPLE)
    add("--config", metavar="TOML", help="settings; flags override it")
    add("--input", action="append", metavar="NAME=LOW:HIGH", help="NAME=VALUE pins an input")
    add("--log", dest="log_scale", action="extend", nargs="+", metavar="NAME", help="log axes")
    add("--constraint", dest="constraints", action="append", metavar="TEXT", help="'a + b <= 1'")
    add("--queries", metavar="CSV", help="a sample of the points that will be asked for")
    add("--reuse", metavar="OLD", help="take in the runs of another run file, which is only read")
    add("--fixed", action="append", metavar="NAME=VALUE", help="an input that either file lacks")
    add("--outputs", nargs="+", metavar="NAME", help="default: the other columns of the first tell")
    _add_goal(add, "linear (the default), auto, structured, gp or rbf", "10000")

    add = command(
        "fit",
        "make a run file from runs that exist, and say how good its table is",
        FIT_EXAMPLE,
        first="a row for each run, under a header; - is standard input",
    )
    columns: dict[str, object] = {"action": "extend", "nargs": "+", "metavar": "NAME"}
    add("--outputs", help="default: the columns that are not inputs", **columns)
    add("--inputs", help="default: the columns that are not outputs", **columns)
    add("--ignore", help="columns that are neither", **columns)
    add("--input", action="append", metavar="NAME=LOW:HIGH", help="default: the column's range")
    add("--log", dest="log_scale", help="log axes, besides those that the rows show", **columns)
    add("--constraint", dest="constraints", action="append", metavar="TEXT", help="'a + b <= 1'")
    add("--queries", metavar="CSV", help="a sample of the points that will be asked for")
    add("--config", metavar="TOML", help="settings, as for init; flags override it")
    _add_goal(add, "auto (the default), linear, structured, gp or rbf", "10000 beyond the rows")

    add = command("ask", "write new points as CSV", "galga ask run.db -n 16 > points.csv")
    add("-n", type=int, help="exactly this many, even if the run has stopped")
    add("--pending", action="store_true", help="list the points still out, and ask for none")
    add("--retry", action="store_true", help="first put failed points back in the queue")
    add("--release", action="store_true", help="first put pending points back in the queue")

    add = command(
        "tell",
        "read results from CSV; an empty, NaN or FAILED one is a failed run",
        "galga tell run.db results.csv",
    )
    add("csv", nargs="?", default="-", help="input and output columns; default: standard input")
    add("--along", metavar="NAME", help="the column of positions, with a row for each")

    add = command("status", "show progress", "galga status run.db --json")
    add("--json", action="store_true")

    add = command(
        "predict",
        "read the table at points from CSV",
        "galga predict run.db queries.csv > values.csv",
    )
    add("csv", nargs="?", default="-", help="input columns; default: standard input")

    add = command(
        "export",
        "write the table, a grid or a C file",
        "galga export run.db table.csv\n  galga export run.db grid.nc --grid\n"
        "  galga export run.db table.c --name opacity",
    )
    add(
        "target",
        nargs="?",
        default="-",
        help="a .csv, .nc or .c file; default: CSV on standard output",
    )
    add("--grid", action="store_true", help="a rectilinear grid, as NetCDF")
    add("--name", help="the C function is NAME_predict; default: galga")

    add = command("plot", "draw the run", "galga plot run.db errors.png --kind map")
    add("target", help="an image file, such as .png or .pdf")
    kinds = ["history", "map", "pairs", "outputs", "sensitivity"]
    add("--kind", type=keyword, choices=kinds, default="history")

    add = command(
        "sensitivity",
        "write Sobol indices as CSV, with their intervals; it makes no runs",
        "galga sensitivity run.db\n  galga plot run.db indices.png --kind sensitivity",
    )
    add("--samples", type=int, help="base points at which the table is read; default: 16384")

    add = command(
        "run",
        "run a command for each point, until the run stops",
        "galga run run.db --jobs 8 -- ./simulate --aot {aot} --sza={sza}\n"
        "  galga run run.db --config problem.toml --dry-run\n"
        "  galga run run.db --template case.in --output 'lift=CL = *(\\S+)' -- ./model case.in\n\n"
        "The command follows --, and is never passed to a shell. Without --output, its results\n"
        "are the numbers on the last lines that it prints. Run the same line again to resume.\n\n"
        + PROGRAM_EXAMPLE,
    )
    add("--config", metavar="TOML", help="a file with a table [program]; flags override it")
    add("--dry-run", action="store_true", help="show one run's decks and outputs; record nothing")
    add("--template", dest="templates", action="append", metavar="FILE", help="a deck to fill in")
    add("--stdin", metavar="FILE", help="a template for standard input")
    add("--copy", action="append", metavar="PATH", help="copy this into each run's folder")
    add("--link", action="append", metavar="PATH", help="link this into each run's folder")
    add("--env", action="append", metavar="NAME=VALUE", help="set this for the command")
    add("--results", metavar="FILE", help="where the outputs are; default: standard output")
    outputs = {"dest": "outputs", "action": "append", "metavar": "NAME=PATTERN"}
    add("--output", type=lambda text: (text, False), help="or a JSON or CSV key", **outputs)
    add("--column", type=lambda text: (text, True), help="every match, as an array", **outputs)
    add("--along", metavar="NAME", help="the output that has the positions of the other columns")
    add("--folder", help="where the runs' folders go; default: the temporary folder")
    add("--keep", action="store_const", const=True, help="keep good runs' folders too")
    add("-j", "--jobs", type=int, default=1, help="commands at once; default: 1")
    add("--timeout", type=float, help="seconds after which one command is killed, and fails")
    add("--max-time", type=float, help="seconds after which no new command is started")
    add("--retry", action="store_true", help="run failed points again")
    add("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def _add_goal(add: Callable[..., object], estimators: str, budget: str) -> None:
    add(
        "--strategy",
        type=keyword,
        help="guided (the default), paper, sobol or lhs",
    )
    add("--estimator", type=keyword, help=estimators)
    add("--rtol", action="append", metavar="[NAME=]X", help="relative tolerance; default: 0.01")
    add("--atol", action="append", nargs="+", metavar="[NAME=]X", help="absolute tolerance")
    add("--partial", action=argparse.BooleanOptionalAction, help="a NaN spoils one output only")
    add(
        "--noise",
        action="append",
        metavar="[NAME=]X",
        help="a standard deviation, auto, or NAME=COLUMN of standard errors",
    )
    add("--along", metavar="NAME", help="the column of positions, if the outputs are curves")
    add("--axis", dest="axes", action="append", metavar="[NAME=]LOW:HIGH:COUNT", help="positions")
    add("--quantile", type=float, help="share of the domain that must pass; default: 0.95")
    add("--confidence", type=float, help="stop only after an audit at this level")
    add("--max-evals", type=int, help=f"with levels, a limit on the cost; default: {budget}")
    add("--batch-size", type=int, help="points per ask")
    add("--seed", dest="random_state", type=int, metavar="SEED")
