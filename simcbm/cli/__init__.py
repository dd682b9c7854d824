"""The command line: arguments in, tables and messages out.

Each command imports its machinery when it runs, so that `--help` and mistakes answer at once.
"""

import _thread
import atexit
import gc
import logging
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Annotated, Any

import typer

from simcbm import __version__
from simcbm.cli import records, scenarios, serve
from simcbm.cli.options import GroupedCommand
from simcbm.cli.output import print_error, print_warning
from simcbm.cli.streams import Forgiving, output_checked
from simcbm.errors import InputError, SimcbmWarning

_BAD_INPUT, _INTERRUPTED = 2, 130
# Click's or typer's own, by typer's version, and neither is exported.
_UsageError: Any = typer.BadParameter.__base__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    records.plan,
    serve.serve,
    scenarios.examples,
    scenarios.run,
    scenarios.sweep,
    scenarios.report,
    records.fit,
    records.advise,
):
    app.command(cls=GroupedCommand)(_command)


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
    atexit.register(gc.freeze)  # a last search for garbage among numba's objects would only delay the prompt
    # Where standard error fails, there is nowhere left to say so.
    with redirect_stderr(Forgiving(sys.stderr)), _complaints_labelled():
        try:
            with output_checked():
                status = _invoke(sys.argv[1:] if arguments is None else arguments)
        except InputError as error:
            print_error(error)
            status = _BAD_INPUT
        except BaseException as error:
            if not (interrupt := _interrupt_behind(error)):
                raise
            print_error(f"stopped by Ctrl-C. {interrupt}".removesuffix(". "))
            status = _INTERRUPTED
    raise SystemExit(status)


def _invoke(arguments: list[str]) -> int:
    """Not through `app()`, which words mistakes in its own way and hides Ctrl-C."""
    command = typer.main.get_command(app)
    try:
        with command.make_context("simcbm", list(arguments)) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    except _UsageError as error:
        if not arguments:
            error.show()  # the help
            return _BAD_INPUT
        where = error.ctx.command_path if error.ctx else "simcbm"
        raise InputError(f"{error.format_message()} (see `{where} --help`)") from None
    return 0


def _interrupt_behind(error: BaseException | None) -> KeyboardInterrupt | None:
    """Compiled code, and a library that is being imported, may raise an error of their own on Ctrl-C."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error


class _LogAsWarning(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print_warning(record.getMessage())


@contextmanager
def _complaints_labelled() -> Iterator[None]:
    """Warnings, ours and libraries', start with `warning:`. A Ctrl-C that Python would print and drop comes again."""

    def on_unraisable(failure: Any) -> None:
        if failure.exc_type is KeyboardInterrupt:  # in a callback of numba's compiler, say
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            usual_hook(failure)

    usual_hook, usual_log = sys.unraisablehook, logging.lastResort
    sys.unraisablehook, logging.lastResort = on_unraisable, _LogAsWarning(logging.WARNING)
    try:
        with warnings.catch_warnings(action="default", category=SimcbmWarning):
            warnings.showwarning = lambda message, *_, **__: print_warning(message)
            yield
    finally:
        sys.unraisablehook, logging.lastResort = usual_hook, usual_log
