"""One self-contained HTML page, from plain parts. Everything that reaches the template is escaped."""

import base64
import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import jinja2
import matplotlib.style
import tomli_w
from matplotlib.figure import Figure

from simcbm import __version__
from simcbm.errors import Notice, warn
from simcbm.files import write_files
from simcbm.formatting import printable
from simcbm.report import plots
from simcbm.report.charts import draw_chart
from simcbm.report.grid import WIDTHS, laid_out
from simcbm.sections import Chart, Picture, Plot, Section, Where, Wording

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "simcbm"}


def _drawn(picture: Picture) -> str:
    """Empty where the plot fails, which must not cost the reader the page."""
    try:
        return address_of(picture)
    except Exception as error:
        warn(Notice("plot-failed", f"a plot was left out, as it could not be drawn ({error}): {picture.caption}"))
        return ""


def address_of(picture: Picture) -> str:
    """The plot as a data URL. It is as narrow as a phone, and a wide screen shows two side by side."""
    svg, size = io.BytesIO(), (picture.width, picture.height)
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():  # not the user's own settings
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's browser supplies the letters
        figure = Figure(figsize=size, layout=None if picture.margins else "constrained")
        ax = figure.add_axes(picture.margins) if picture.margins else figure.subplots()
        match picture.draw:
            case Chart() as chart:
                draw_chart(chart, ax)
            case Plot(name, data):
                getattr(plots, name)(data(), ax)
            case draw:
                draw(ax)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


@dataclass(frozen=True)
class Page:
    title: str
    verdict: Sequence[str]
    """The recommendation, then the sentences that back it."""
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    inputs: str = ""
    command: str = ""
    kind: str = "Maintenance policies"
    caveat: str = ""
    """What must be read before the verdict."""

    def worded(self, worded: Wording) -> Self:
        def each(texts: Sequence[str]) -> list[str]:
            return list(map(worded, texts))

        def reworded(part: Section) -> Section:
            """Of a table, only the last column, which is where remarks stand. The others may hold users' own names."""
            if (table := part.shown()) and len(table.headings) > 1:
                last = table.headings[-1]
                part = replace(part, table=replace(table, cells={**table.cells, last: each(table.cells[last])}))
            return replace(part, text=worded(part.text), points=each(part.points))

        sections = list(map(reworded, self.sections))
        verdict, notes = each(self.verdict), each(self.notes)
        return replace(self, verdict=verdict, notes=notes, sections=sections, caveat=worded(self.caveat))

    def html(self) -> bytes:
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_harmless
        )
        template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
        environment.globals |= {"laid_out": laid_out, "widths": WIDTHS}
        sections = [section for section in self.sections if Where.PAGE in section.where]
        return template.render(page=self, sections=sections, drawn=_drawn, version=__version__).encode()

    def write(self, path: Path) -> None:
        write_files({path: self.html()})


def _harmless(value: Any) -> Any:
    return printable(value) if type(value) is str else value  # not the template's own markup


def as_toml(tables: dict[str, Any]) -> str:
    drawn = tables.get("fit", {}).keys() & {"posterior", "index", "sudden_failure"}  # they take thousands of lines
    if drawn:
        fit = {key: value for key, value in tables["fit"].items() if key not in drawn}
        return f"{as_toml(tables | {'fit': fit})}\n# The fit's draws are in the scenario's own file.\n"
    try:
        return tomli_w.dumps(tables)
    except TypeError:  # a user's own class may hold values that TOML cannot
        return repr(tables)
