import numpy as np
import pytest

import rig
from controller.compiled import guarded
from rig.running import ring
from rig.running.ring import Overrun, Ring


def test_an_overrun_is_never_read_as_rows():
    rows = Ring(8, 1)
    rows.count = rows.put(0, np.arange(8.0)[:, None])
    assert rows.take(0, 8).ravel().tolist() == list(range(8))
    rows.append(8)
    with pytest.raises(Overrun, match="1 rows"):
        rows.take(0, 4)


def test_where_the_processor_reorders_a_count_has_a_barrier_on_each_side(monkeypatch):
    fence = guarded(ring.barrier.py_func)
    fence()
    assert "fence seq_cst" in fence.inspect_llvm(())
    monkeypatch.setattr(ring, "_REORDERS", True)
    rows, seen = Ring(8, 1, shared=True), []
    monkeypatch.setattr(ring, "barrier", lambda: seen.append((rows.rows[0, 0], rows._count[0])))
    rows.append(7)
    assert seen == [(7, 0), (7, 1)]
    assert (rows.count, len(seen)) == (1, 4)


@pytest.mark.parametrize("command", [("simulate", "--playback"), ("import",)])
def test_a_file_at_20_khz_is_logged_whole(command, tmp_path, oculorig):
    time_s = np.arange(80_000) / 20_000
    table = np.column_stack([time_s, np.sin(time_s), np.sin(time_s)])
    np.savetxt(tmp_path / "fast.csv", table, "%.6f", ",", header="time_s,eye_deg,target_deg", comments="")
    oculorig(*command, "fast.csv", "--out", "fast")
    assert rig.load(tmp_path / "fast").gaze.time_s.to_numpy() == pytest.approx(time_s, abs=1e-9)
    oculorig("replay", "fast", "--verify")
