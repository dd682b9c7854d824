"""Paths of any spelling, and files that are written together."""

import errno
import importlib
import os
from pathlib import Path

import pytest

import simcbm
from simcbm.files import local_path, require_page_name, require_writable, write_files
from simcbm.ranking.results import read_results
from simcbm.scenario.examples import example_text

QUICK = ("--policy=BR", "--jobs=1", "--set=simulation.histories=200", "--set=policy.BR.interval=18")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("out", ["run-2026-12-22T04:30", "~/caf\udce9 %20#?"])
@pytest.mark.slow
def test_any_local_path_takes_results_and_gives_them_back(command, out, tmp_path, monkeypatch):
    importlib.import_module("simcbm.report.pages")  # or matplotlib may put its cache in the new home
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    rows = command("run", "crack-high-variance", *QUICK, "--json", "--out", out).rows
    folder = tmp_path / out.replace("~", "home")
    (folder / "report.html").unlink()
    assert command("report", out).status == 0
    assert read_results(Path(out, "results.parquet")).rows == rows
    assert sorted(contents(folder)) == ["report.html", "results.parquet"]
    assert len(list(tmp_path.iterdir())) == 1


def test_a_scenario_and_a_sweep_may_lie_under_a_tilde(command, tmp_path, monkeypatch):
    home, out = ("USERPROFILE", "at 0430") if os.name == "nt" else ("HOME", "at 04:30")
    monkeypatch.setenv(home, str(tmp_path))
    (tmp_path / "mine.toml").write_text(example_text("crack-high-variance"))
    assert command("sweep", "~/mine.toml", *QUICK, "--vary=simulation.seed=1,2", f"--out=~/{out}").status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [out, "mine.toml"]
    assert local_path("~$book.xlsx") == Path("~$book.xlsx")


@pytest.mark.parametrize("out", ["file/below", "new/" + "x" * 300, "dangling", "taken", "nul\0"])
@pytest.mark.parametrize("job", [["run"], ["sweep", "--vary=simulation.seed=1,2"]])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(command, out, job, tmp_path):
    Path("file").touch()
    Path("dangling").symlink_to("nowhere")
    if out == "dangling" and not Path(out).is_symlink():
        pytest.skip("this system makes no symbolic links")
    Path("taken/report.html").mkdir(parents=True)
    before = sorted(tmp_path.rglob("*"))
    done = command(*job, "crack-high-variance", *QUICK, "--out", out)
    assert (done.status, done.out, done.err[:6], done.err.count("\n")) == (2, "", "error:", 1)
    assert sorted(tmp_path.rglob("*")) == before


def test_the_check_leaves_nothing_behind_and_looks_at_a_pages_own_name(tmp_path):
    require_writable(tmp_path / "a/../../b/c", "results.parquet")
    with pytest.raises(simcbm.InputError, match="cannot be written"):
        require_page_name(tmp_path / f"{'x' * 300}.html")
    assert not list(tmp_path.iterdir()) and not (tmp_path.parent / "b").exists()


@pytest.mark.parametrize("trouble", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize(("step", "calls"), [("fsync", 4), ("replace", 3)])
def test_trouble_at_any_step_leaves_the_last_whole_set(tmp_path, monkeypatch, trouble, step, calls):
    old, real = {"a": b"old a", "b": b"old b", "d": b"old d"}, getattr(os, step)
    write_files({tmp_path / name: content for name, content in old.items()})
    for failing in range(calls):
        count = iter(range(100))

        def troubled(*arguments, failing=failing, count=count):
            if next(count) == failing:
                raise trouble
            return real(*arguments)

        monkeypatch.setattr(os, step, troubled)
        with pytest.raises(KeyboardInterrupt if isinstance(trouble, KeyboardInterrupt) else simcbm.InputError):
            write_files({tmp_path / name: b"new" for name in "abcd"})
        assert contents(tmp_path) == old


def test_a_file_that_will_not_move_is_the_one_that_is_named(tmp_path, monkeypatch):
    old, real = {"first": b"old", "book.xlsx": b"old", "last": b"old"}, os.replace
    write_files({tmp_path / name: content for name, content in old.items()})

    def held_open(source, target):
        if Path(source).name == "book.xlsx":
            raise PermissionError(errno.EACCES, "In use", str(source), None, str(target))
        real(source, target)

    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(simcbm.InputError, match=r"book\.xlsx: cannot be written.*Excel"):
        write_files({tmp_path / name: b"new" for name in old})
    assert contents(tmp_path) == old


@pytest.mark.skipif(os.name != "nt", reason="only Windows has drives, and holds open files")
def test_an_open_workbook_and_a_missing_drive_are_found_before_the_work(tmp_path):
    (book := tmp_path / "plan.xlsx").write_bytes(b"old")
    require_writable(tmp_path, book.name)
    with book.open("rb"), pytest.raises(simcbm.InputError, match=r"plan\.xlsx: cannot be written.*Excel"):
        require_writable(tmp_path, book.name)
    with pytest.raises(simcbm.InputError, match="no drive Q:"):
        require_writable("Q:/plans")


def test_at_no_moment_of_the_swap_are_old_and_new_files_mixed(tmp_path, monkeypatch):
    write_files({tmp_path / name: b"old" for name in "abc"})
    seen, real = [], os.replace

    def watched(*arguments):
        real(*arguments)
        seen.append({path.read_bytes() for path in tmp_path.glob("?")})

    monkeypatch.setattr(os, "replace", watched)
    write_files({tmp_path / name: b"new" for name in "abc"})
    assert seen == [{b"old"}] * 2 + [{b"new"}] * 3
    assert contents(tmp_path) == dict.fromkeys("abc", b"new")


def test_a_disk_with_no_room_for_the_page_keeps_the_last_run_and_still_shows_the_numbers(command, monkeypatch):
    command("run", "crack-high-variance", *QUICK, "--out=out")
    before = contents(Path("out"))

    def fill_up(descriptor):
        if os.fstat(descriptor).st_size > 1.2 * len(before["results.parquet"]):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    done = command("run", "crack-high-variance", *QUICK, "--out=out", "--set=simulation.seed=2")
    assert (done.status, "report.html: cannot be written (No space" in done.err, "BR" in done.out) == (2, True, True)
    assert contents(Path("out")) == before


def test_a_sweep_refuses_a_file_system_whose_lock_would_outlive_a_crash(command, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    done = command("sweep", "crack-high-variance", *QUICK, "--vary=simulation.seed=1,2")
    assert done.status == 2 and "cannot be locked" in done.err
