"""The small version of each paper's study runs, and begins where the reference values say."""

import importlib
import sys

import pandas as pd
import pytest

from simcbm.sweeps import points

pytestmark = pytest.mark.slow


@pytest.fixture
def tables(tmp_path, monkeypatch):
    def conducted(name, again=False):
        script = importlib.import_module(f"study_{name}")
        monkeypatch.setattr(sys, "argv", [script.__file__, "--small", "--jobs=1", f"--out={tmp_path}"])
        script.conduct(name, getattr(script, name))
        if again:
            monkeypatch.setattr(points, "run_document", lambda *_: pytest.fail("a saved point was run again"))
            script.conduct(name, getattr(script, name))
        return {path.stem: pd.read_csv(path) for path in (tmp_path / f"{name}-small").glob("*.csv")}

    return conducted


def test_crack(tables):
    found = tables("crack")
    assert found.keys() == {
        *(f"fig{n}" for n in range(1, 7)),
        "fig5-best",
        *(f"fig{n}-{v}" for n in "78" for v in ("low", "high")),
    }
    assert (found["fig1"]["estimate"] < found["fig1"]["reading"]).all()
    # The study works out eq. 7 and eq. 17 for itself.
    assert found["fig2"]["wait"].tolist() == found["fig2"]["best"].clip(upper=8).tolist()
    assert found["fig3"]["reliability"].between(0.96, 0.975).all()
    cheap = found["fig7-high"].iloc[0]
    assert cheap["BR"] == pytest.approx(4.3713, rel=1e-4)
    assert cheap[["PIR", "DR", "QIR"]].max() < cheap["BR"]


def test_two_stage(tables):
    found = tables("two_stage")
    assert found.keys() == {*(f"table{n}" for n in range(2, 12)), *(f"fig{n}" for n in range(17, 22))} | {
        "fig14-15",
        "left-out",
    }
    assert found["table6"].iloc[0, 1] == pytest.approx(8.0267, rel=5e-4)
    assert found["fig14-15"]["at the published point"].tolist() == pytest.approx([7.5518, 7.4436], rel=5e-4)
    assert found["table8"]["for 0.5"][0] == pytest.approx(found["fig21"]["S_A"][0])


def test_quality(tables):
    found = tables("quality")
    assert found.keys() == {"methods", "chains", "ratio", "table3", *(f"fig{n}" for n in range(5, 16))}
    for table in (found["fig13"], found["fig14"]):
        assert (abs(table["simulated"] - table["integral"]) <= 4 * table["standard error"]).all()
    assert found["methods"].iloc[0, 1:].tolist() == pytest.approx([2.1, 6.2, 5.4], abs=0.1)
    assert found["fig8"]["0.1"][0] == pytest.approx(100 * (434.16 / 449.45 - 1), abs=0.1)
    assert found["fig9"]["0.1"][0] == pytest.approx(100 * (422.00 / 431.14 - 1), abs=0.1)


def test_repair_and_resuming(tables):
    found = tables("repair", again=True)
    assert found.keys() == {"fig4-5", "fig11a", "fig11b"}
    for table in (found["fig11a"], found["fig11b"]):
        assert table["ADAPTIVE"][0] < table["STATIC"][0] < table["replace-only"][0] < 7.474


def test_fleet(tables):
    found = tables("fleet")
    assert found.keys() == {"fig1", "fig2", "table1"}
    assert found["fig1"]["round"].tolist() == ["ZERO", "FULL", "round 1"]
    assert found["table1"]["total_cost"][0] == found["fig2"]["SHARED"][0]


def test_two_out_of_three():
    """Against an independent program's run of the published heuristic, and the study's target."""
    study = importlib.import_module("study_k_of_n")
    heuristic, optimal, _ = study.measured(3, False, study.counted_chain(2 * 10**6), precision=0.005)
    assert heuristic[0] == pytest.approx(12.58, rel=0.015) and optimal[0] < 10.2
