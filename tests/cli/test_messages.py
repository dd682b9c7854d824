"""What the command line says, and where, when things go wrong around it."""

import csv
import io
import logging
import os
import signal
import subprocess
import sys
import time
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import pytest

from simcbm.advice.files import write_advice
from simcbm.advice.result import NextJob
from simcbm.cli import scenarios
from simcbm.cli.output import print_table
from simcbm.errors import InputError, warn
from simcbm.formatting import Columns
from simcbm.report.page import Page
from simcbm.sections import Section

QUICK = ("--policy=BR", "--jobs=1", "--set=simulation.histories=200", "--set=policy.BR.interval=18")
NAMES = ["a\x1b[2Jb", "nul\0", "\t=1+1", "two\r\nlines", "\x9b31m", "\u202egnp.exe", "Pumpe Ä 泵"]
HARMLESS = [r"a\x1b[2Jb", r"nul\x00", " =1+1", "two  lines", r"\x9b31m", r"\u202egnp.exe", "Pumpe Ä 泵"]


@pytest.fixture
def during(command, monkeypatch):
    """Runs a command in which this happens."""

    def run(happening):
        monkeypatch.setattr(scenarios, "example_text", lambda name: happening() or "")
        return command("examples", "any")

    return run


def raising(error):
    raise error


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["runn"], "No such command"),
        (["run"], "Missing argument"),
        (["run", "x", "--jbos=1"], "simcbm run --help"),
        (["sweep", "x", "--jobs", "many"], "'--jobs'"),
        (["advise", "x", "y", "--policy"], "requires an argument"),
        (["report", "two\nlines\x1b"], "no results here" if os.name == "posix" else "Invalid argument"),
    ],
)
def test_each_line_of_a_mistake_starts_with_error(command, arguments, said):
    done = command(*arguments)
    assert (done.status, done.out) == (2, "") and said in done.err and "\x1b" not in done.err
    assert all(line.startswith("error: ") for line in done.err.splitlines())


def test_no_arguments_give_the_help(command):
    done = command()
    assert "Commands:" in done.out + done.err and "error:" not in done.err


def test_each_line_of_a_warning_or_an_error_is_labelled(during):
    def complain():
        warn("one\ntwo")
        logging.Logger("a library").warning("three")
        raise InputError("four\n\nfive")

    assert during(complain).err == "warning: one\nwarning: two\nwarning: three\nerror: four\nerror: five\n"


def interrupted_import():
    raise ImportError("initialization failed") from KeyboardInterrupt()


def interrupted_callback():
    type("Finalised", (), {"__del__": lambda self: raising(KeyboardInterrupt)})()
    for _ in range(1000):
        time.sleep(0.01)


@pytest.mark.parametrize("ctrl_c", [lambda: raising(KeyboardInterrupt), interrupted_import, interrupted_callback])
def test_ctrl_c_gives_one_line_wherever_it_lands(during, ctrl_c):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    try:
        done = during(ctrl_c)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (done.status, done.err) == (130, "error: stopped by Ctrl-C\n")


def in_a_shell(line, folder):
    if os.name != "posix":
        pytest.skip("needs a POSIX shell")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    return subprocess.run(
        f"'{sys.executable}' -m simcbm {line}", shell=True, cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("examples fleet-50 >/dev/full", "No space left on device"),
        ("--help >/dev/full", "No space left on device"),
        ("examples >&-", "it is closed"),
        pytest.param(f"run crack-high-variance {' '.join(QUICK)} --out=out >&-", "closed", marks=pytest.mark.slow),
    ],
)
def test_a_full_or_closed_output_is_one_error_and_loses_no_file(line, reason, tmp_path):
    done = in_a_shell(line, tmp_path)
    (said,) = [line for line in done.stderr.splitlines() if not line.startswith(("[", "Wrote"))]
    assert done.returncode == 2 and said.startswith("error: standard output") and reason in said
    assert (tmp_path / "out/report.html").exists() == line.startswith("run")


def test_with_standard_error_closed_no_message_strays_into_the_output(tmp_path):
    done = in_a_shell("examples nonesuch 2>&-", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")


def test_control_characters_stay_harmless_in_a_csv_file(tmp_path):
    empty = dict.fromkeys(each.name for each in fields(NextJob))
    jobs = [NextJob(**empty | {"unit": name, "level": -1.5}) for name in NAMES]
    write_advice(
        SimpleNamespace(jobs=jobs, unused=empty.keys() - {"unit", "level"}, groups=()), tmp_path / "advice.csv"
    )
    _, *rows = csv.reader(io.StringIO((tmp_path / "advice.csv").read_text("utf-8-sig")))
    assert rows == [[f"'{name}" if "=" in name else name, "-1.5"] for name in HARMLESS]


@pytest.mark.parametrize("copies", [1, 50])
def test_control_characters_stay_harmless_in_a_table_and_a_page(copies, capsys):
    table = Columns({"unit": NAMES * copies, "level": ["1"] * len(NAMES) * copies}, left=["unit"])
    print_table(NAMES[0], table)
    for shown in (capsys.readouterr().out, Page(NAMES[0], NAMES, [Section("Units", table=table)]).html().decode()):
        assert all(name.strip() in shown for name in HARMLESS)
        assert not set(shown) & set("\x1b\0\r\x9b\u202e")
