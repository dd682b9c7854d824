"""The command line: arguments in, tables and messages out.

Each command imports its machinery when it runs, so that `--help` and mistakes answer at once.
"""

import sys
import warnings
from typing import Annotated

import typer

from simcbm import __version__
from simcbm.cli import advise, examples, fit, report, run, sweep
from simcbm.errors import InputError, SimcbmWarning

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (examples.examples, run.run, sweep.sweep, report.report, fit.fit, advise.advise):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"simcbm {__version__}")
        raise typer.Exit


@app.callback()
def _simcbm(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Condition-based maintenance: when to inspect, repair and replace, and what it will cost."""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # a name that the terminal cannot show must not lose the result
    with warnings.catch_warnings():
        warnings.simplefilter("default", SimcbmWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            app(arguments, prog_name="simcbm")
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            raise SystemExit(2) from None
