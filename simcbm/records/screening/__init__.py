"""Stage 6: lives in, lives out, without the readings that cannot be right. A jump that later readings confirm stays."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools
from simcbm.records.clock.log import Log
from simcbm.records.history import LeftOut, Life, Unconfirmed
from simcbm.records.lives.cutting import Lives, Stretch
from simcbm.records.remarks import Remarks, Suspect, listed
from simcbm.records.screening.grades import jumps_back, with_repairs
from simcbm.records.screening.readings import readings_of
from simcbm.records.screening.rounds import check_rounds
from simcbm.records.screening.suspects import suspects_among
from simcbm.records.values.dates import date_at

_REMEDY = "Correct each, mark a repair or a replacement with --repaired or --replaced, or give --keep-suspect"


def screened(lives: Lives, keep_suspect: bool, remarks: Remarks) -> list[Life]:
    log = lives.log
    if log.entries.scale:
        reasons, worked = jumps_back(lives, remarks)
        lives = lives if keep_suspect else with_repairs(lives, worked, remarks)
    else:
        reasons = suspects_among(readings := readings_of(lives))
        check_rounds(log, readings.only(~np.isin(readings.row, list(reasons))), remarks)
    in_order = sorted(reasons, key=lambda row: log.entry[row])
    suspects = [LeftOut(log.place(row), log.shown(row), reasons[row]) for row in in_order]
    suspect = np.zeros(log.entry.size, bool)
    if not keep_suspect:
        suspect[in_order] = True
        remarks.distrust(suspects, _REMEDY, "suspect-readings")
    elif suspects:
        remarks.warn(
            f"kept {listed((f'{each.place} ({each.content} {each.reason})' for each in suspects), 8, '; ')}",
            "suspects-kept",
        )
    if reasons:
        remarks.suspects += [
            Suspect(log.time[row] - stretch.installed, log.reading[row], f"{log.row(row)}: {log.shown(row)}")
            for stretch in lives.stretches
            for row in stretch.rows.tolist()
            if row in reasons
        ]
    return [_life(log, stretch, suspect[stretch.rows]) for stretch in lives.stretches]


def _life(log: Log, stretch: Stretch, suspect: Bools) -> Life:
    age, reading = log.time[stretch.rows] - stretch.installed, log.reading[stretch.rows]
    repairs = tuple(dict.fromkeys(int((~suspect[:first]).sum()) for first in stretch.repairs))
    if log.entries.scale and log.entries.scale.findings:  # a find that is marked as repaired came before the repair
        repairs = tuple(dict.fromkeys(first + int(reading[first : first + 1].sum()) for first in repairs))
    unconfirmed = None
    if suspect[-1:].any() and age[-1] not in age[~suspect]:  # another reading of the same visit settles it
        unconfirmed = Unconfirmed(float(age[-1]), float(reading[-1]), log.row(stretch.rows[-1]))
    unit, installed = log.names[stretch.unit], date_at(stretch.installed) if log.dated else stretch.installed
    ending = stretch.end - stretch.installed, stretch.failed
    life = Life(unit, age[~suspect], reading[~suspect], installed, stretch.current, repairs, unconfirmed, *ending)
    life = replace(life, mode=stretch.mode) if stretch.mode else life
    sizes, censored = log.entries.sizes, log.entries.censored
    if censored is not None and (sides := censored[log.entry[stretch.rows]][~suspect]).any():
        life = replace(life, censored=sides)
    return life if sizes is None else replace(life, sizes=sizes[log.entry[stretch.rows]][~suspect])
