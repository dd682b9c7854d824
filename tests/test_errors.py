import copy
import pickle

import pytest

import simcbm
from simcbm import SimcbmWarning
from simcbm.errors import Notice, warn
from simcbm.ranking.results import read_results


def test_a_warning_carries_its_code():
    with pytest.warns(SimcbmWarning, match="^few units$") as caught:
        warn(Notice("few-units", "few units"))
    assert caught[0].message.code == "few-units"


@pytest.mark.parametrize("carried", [copy.deepcopy, lambda notice: pickle.loads(pickle.dumps(notice))])
def test_a_code_survives_the_way_to_a_worker_and_into_a_frames_attrs(carried):
    notice = carried(Notice("few-units", "few units"))
    assert (notice, notice.code) == ("few units", "few-units")


def test_a_code_and_a_key_survive_a_result_file(tmp_path):
    changes = {"policy.BR.interval": {"min": 1, "max": 2}, "simulation.histories": 100}
    with pytest.warns(SimcbmWarning) as caught:
        simcbm.run("crack-low-variance", policies="BR", overrides=changes, jobs=1, out=tmp_path)
    (stored,) = read_results(tmp_path / "results.parquet").notes
    assert (stored, stored.code, stored.key) == (str(caught[0].message), "edge-of-range", "policy.BR.interval")
    assert caught[0].message.code == stored.code and caught[0].filename == __file__
