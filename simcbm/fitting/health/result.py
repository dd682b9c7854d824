"""A fit through a health index, or with a failure level that was learned, as it is shown and stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simcbm.fitting.health.analysis import HealthAnalysis, failure_text, health_details, held_out_text
from simcbm.fitting.lines import line, rounded
from simcbm.fitting.scenario_text import wear_scenario
from simcbm.fitting.wear_fit import WearFit
from simcbm.formatting import number, percent, sentence, with_unit
from simcbm.scenario.health_index import StoredIndex
from simcbm.sections import Chart, Column, Picture, Section, Series, Table

_MOST_BARS = 25
_CHANNELS = (
    "The channels, clearest first. A share is of the main signal's change in a life, and the last column says how much "
    "noisier that signal would be without the channel."
)


@dataclass(frozen=True)
class HealthFit(WearFit):
    analysis: HealthAnalysis

    def _evidence(self) -> list[Section]:
        analysis, index = self.analysis, self.analysis.index
        tested = analysis.backtest.lives.reached if analysis.backtest else []
        text = f"{sentence(failure_text(index, analysis.failures))} {sentence(held_out_text(index, tested))}"
        actual, low, median, high = np.transpose([(each.actual, each.low, each.median, each.high) for each in tested])
        held, ends = (low <= actual) & (actual <= high), (0, actual.max())
        series = [
            Series("dots", actual[held], median[held], "inside its 90% interval"),
            Series("crosses", actual[~held], median[~held], "outside", tone="bad"),
            Series("line", ends, ends, tone="plain"),
        ]
        chart = Chart(with_unit("remaining life", self.records.time_name), "forecast, median", series)
        picture = Picture("Forecasts for lives that were left out.", chart, 3.5)
        if index.raw:
            return [Section("The failure level", text, pictures=[picture])]
        return [Section("The health index", text, pictures=[picture]), self._channels()]

    def _channels(self) -> Section:
        worth, names, dropped = self.analysis.worth, self.analysis.index.blend.channels.names, self.analysis.dropped
        order, blank = np.argsort(-worth.clarity).tolist(), [None] * len(dropped)
        loss = worth.loss[order].tolist() if len(names) > 1 else [None]
        columns = [
            Column("Channel", [*(names[place] for place in order), *dropped]),
            Column("Change\nin a life", worth.change[order].tolist() + blank),
            Column("Change\nover noise", worth.clarity[order].tolist() + blank, "{:.1f}".format),
            Column("Share", worth.share[order].tolist() + blank, lambda share: percent(share, 0)),
            Column("Noise\nwithout it", loss + blank, lambda share: f"+{percent(share)}"),
            Column("Dropped as", [*[""] * len(names), *dropped.values()]),
        ]
        largest = np.argsort(-worth.share)[:_MOST_BARS]
        bars = Series("bars", 100 * worth.share[largest], [names[place] for place in largest])
        picture = Picture(
            "Each channel's share in the main signal.", Chart("share (%)", "", [bars]), 1 + largest.size / 5
        )
        return Section("What each channel adds", _CHANNELS, Table(columns), [picture])

    def plot_data(self) -> dict[str, Any]:
        return super().plot_data() | {"index": health_details(self.analysis)}

    def scenario(self, costs: Mapping[str, float]) -> str:
        return wear_scenario(self.analysis, costs, partial(index_lines, self.analysis))


def index_lines(analysis: HealthAnalysis, failure_level: float) -> list[str]:
    """`failure_level` is that of the scenario's model."""
    index = analysis.index
    stored = StoredIndex.of(index, failure_level).model_dump()
    channels, pattern = stored.pop("channel"), stored.pop("pattern")
    lines = [
        f"\n# Learned from {analysis.failures} lives that ran to failure. They ended at {number(index.failed, 4)}, "
        f"with a standard deviation of {number(index.scatter, 2)}.",
        "# degradation.failure_level is on the safe side of that. simcbm advise takes remaining lives from here.",
        "[fit.index]",
        *map(_line, stored.items()),
    ]
    if pattern:
        lines += ["\n[fit.index.pattern]  # how the channels moved. A unit that differs is a poor fit"]
        lines += map(_line, pattern.items())
    return lines + [each for channel in channels for each in ("\n[[fit.index.channel]]", *map(_line, channel.items()))]


def _line(item: tuple[str, Any]) -> str:
    key, value = item
    if not isinstance(value, list):
        return line(key, value)
    if isinstance(value[0], list):
        return "\n".join([f"{key} = [", *(f"    {row}," for row in value), "]"])
    return f"{key} = {[rounded(each, 9) for each in value]}"
