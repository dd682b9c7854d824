import copy
import pickle

import pytest

from simcbm import SimcbmWarning
from simcbm.errors import Notice, warn


def test_a_warning_carries_its_code():
    with pytest.warns(SimcbmWarning, match="^few units$") as caught:
        warn(Notice("few-units", "few units"))
    assert caught[0].message.code == "few-units"


@pytest.mark.parametrize("carried", [copy.deepcopy, lambda notice: pickle.loads(pickle.dumps(notice))])
def test_a_code_survives_the_way_to_a_worker_and_into_a_frames_attrs(carried):
    notice = carried(Notice("few-units", "few units"))
    assert (notice, notice.code) == ("few units", "few-units")
