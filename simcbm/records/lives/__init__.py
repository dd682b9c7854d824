"""Stage 5: a log in, lives out. Each unit's readings are put in order, and cut at its replacements."""

from simcbm.records.clock.log import Log
from simcbm.records.lives.cutting import Lives, cut
from simcbm.records.lives.direction import with_worst_last
from simcbm.records.lives.installation import require_ages_shown, require_one_clock, without_early_rows
from simcbm.records.lives.replacements import with_failures_replaced
from simcbm.records.lives.series import (
    check_left_out,
    check_scales,
    require_agreement,
    require_one_series,
    require_units_shown,
    without_copies,
    without_stand_ins,
)
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks


def lives_in(log: Log, options: RecordOptions, remarks: Remarks) -> Lives:
    log, keep_suspect = with_failures_replaced(log), options.keep_suspect
    require_one_clock(log)
    if log.entries.scale:  # the checks below are for measurements, whose noise is small beside their range
        lives = cut(without_early_rows(with_worst_last(log, options, remarks), remarks), remarks)
        return without_copies(lives, keep_suspect, remarks)
    require_units_shown(log)
    require_one_series(log, options)
    check_left_out(log, remarks)
    log = without_early_rows(log if keep_suspect else without_stand_ins(log, remarks), remarks)
    require_ages_shown(log)
    check_scales(log, remarks)
    lives = cut(log, remarks)
    require_agreement(lives, keep_suspect, remarks)
    return without_copies(lives, keep_suspect, remarks)
