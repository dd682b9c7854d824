"""The cache of compiled kernels, on a small package that holds a copy of `jit.py`."""

import os
import shutil
import subprocess
import sys

import pytest

from simcbm.kernels import jit

HELPER = "from toy.jit import inline\n\n@inline\ndef step():\n    return {}\n"
CALLER = "from toy.jit import kernel\nfrom toy.helper import step\n\n@kernel\ndef answer():\n    return step()\n"
PROGRAM = "from toy import caller, jit\nwith jit.first_compilation_told(print):\n    print(caller.answer())"
COMPILING = "Compiling, which later runs skip"


@pytest.fixture
def toy(tmp_path):
    (folder := tmp_path / "toy").mkdir()
    shutil.copy(jit.__file__, folder)
    for name, text in {"__init__": "", "helper": HELPER.format(1), "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def printed(toy, before="", **changes):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | changes
    command = [sys.executable, "-B", "-c", before + PROGRAM]
    done = subprocess.run(command, cwd=toy.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.slow
def test_the_cache_follows_the_content_of_every_file(toy):
    assert printed(toy) == [COMPILING, "1"]
    os.utime(toy / "caller.py", (0, 0))
    assert printed(toy) == ["1"]
    (toy / "helper.py").write_text(HELPER.format(2))
    assert printed(toy) == [COMPILING, "2"]


@pytest.mark.slow
def test_numbas_own_cache_serves_if_its_private_names_change(toy):
    (toy / "jit.py").write_text((toy / "jit.py").read_text().replace("._cache_file._index_path", "._renamed"))
    assert printed(toy) == [COMPILING, "1"]
    assert printed(toy) == ["1"]
    (toy / "helper.py").write_text(HELPER.format(2))
    assert printed(toy) == [COMPILING, "2"]


@pytest.mark.slow
def test_the_cache_is_tried_without_tempfile_which_can_hang_on_windows(toy):
    assert printed(toy, "import numba, tempfile\ntempfile.TemporaryFile = None\n") == [COMPILING, "1"]
    assert [path.name for path in toy.glob("__pycache__/caller.answer-*.nbi")]


@pytest.mark.slow
def test_with_nowhere_to_cache_no_later_run_is_promised_anything(toy):
    (blocked := toy / "__pycache__").touch()
    message, answer = printed(toy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert "every run" in message and "NUMBA_CACHE_DIR" in message and answer == "1"


@pytest.mark.slow
def test_a_full_disk_neither_stops_a_run_nor_revives_old_code(toy):
    pytest.importorskip("resource")
    printed(toy)
    (toy / "helper.py").write_text(HELPER.format(2))
    room_for_the_index_only = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
    message, answer = printed(toy, room_for_the_index_only)
    assert "every run" in message and answer == "2"
    assert printed(toy) == [COMPILING, "2"]


def test_kernels_are_stamped_with_all_their_source():
    from simcbm.kernels.crew import first_fit

    assert {"crew.py", "streams.py", "vecmath.py"} <= dict(jit._SOURCES).keys()
    assert first_fit._cache._cache_file._source_stamp == jit._STAMP
