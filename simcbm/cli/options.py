"""Arguments that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from simcbm.api import options
from simcbm.formatting import flag

ScenarioArgument = Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or a name from `simcbm examples`.")]
PolicyOption = Annotated[
    list[str] | None, Option("--policy", metavar="LABEL", help="Only this policy. May be repeated.")
]
SetOption = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in maintenance.preventive_cost=60. May be repeated."),
]
JobsOption = Annotated[int | None, Option("--jobs", metavar="N", help="Processes to use. Default: one for each core.")]
ClusterOption = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler.")]
OutOption = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Folder for the results. Default: results/<scenario name>.")
]
JsonOption = Annotated[bool, Option("--json", help="Print the rows as JSON, and nothing else.")]
ReportOption = Annotated[Path | None, Option("--report", metavar="FILE.html", help="Also write a page to send on.")]
RecordsArgument = Annotated[
    Path, Argument(metavar="RECORDS", readable=False, help="Readings or lifetimes: CSV, TSV, a workbook or Parquet.")
]
OverwriteOption = Annotated[bool, Option("--overwrite", help="Replace the scenario even if it has been edited.")]


class GroupedCommand(TyperCommand):
    """Its help lists the options by purpose."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", "Options", *options.GROUPS)}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                groups[getattr(parameter, "rich_help_panel", None) or usual].append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def with_options(rows: options.Options) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Typer sees each row as an option. The command gets all its values, settled, in one more argument, `given`."""

    def decorated(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def gathered(**arguments: Any) -> None:
            command(given=options.settled(arguments), **{each.name: arguments[each.name] for each in own})

        own = [each for name, each in inspect.signature(command).parameters.items() if name != "given"]
        parameters = own + [_parameter(name, row) for name, row in rows.items()]
        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathered

    return decorated


def _parameter(name: str, row: options.Option) -> inspect.Parameter:
    flags = flag(name)
    kind: Any = bool | None
    if row.metavar is not None:
        value: Any = str if row.or_column else row.kind
        if row.size > 1:
            value = tuple[(value,) * row.size]  # type: ignore[misc]
        kind = (list[value] if row.several else value) | None
    elif row.on:
        flags += f"/{flag(f'no_{name}')}"
    metavar = f"{row.metavar}|COL" if row.or_column and row.metavar != "COL" else row.metavar
    words = f"{row.help} May be repeated." if row.several else row.help
    group = next(title for title, group in options.GROUPS.items() if name in group)
    annotation = Annotated[kind, Option(flags, metavar=metavar, help=words, rich_help_panel=group)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
