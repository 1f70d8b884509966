"""The summary, the terminal's line and `analyze` agree, however the session is cut."""

import numpy as np
import pandas as pd
import pytest

import rig
from protocols.load import check_protocol
from rig.results.measures.analysis import analyse
from rig.results.score import ON_TARGET, STILL
from rig.results.status import Status
from rig.results.summary import summarize, summary_text
from rig.results.trials import span
from rig.running.offline.simulate import simulate
from rig.running.prepare import draft_spec, source_for, without_tracker
from rig.session.columns import columns_of, to_rows
from rig.session.model_choice import ModelChoice
from rig.session.setup import Setup
from rig.sources.files import Recording
from tests import made_up

SINE = {"duration_s": 4, "motion": {"kind": "sine", "amplitude_deg": 10, "frequency_hz": 0.5}}


def record(folder, time_s, eye_deg, latency_s=0.004):
    blocks = [{"repeat": 6, "trials": [{"segments": [SINE]}]}]
    protocol = check_protocol({"blocks": blocks, "rivals": {"sluggish": {"k_e": 2, "gamma": 0}}})
    recording = Recording(folder / "eye.csv", "table", time_s, eye_deg, 0 * time_s)
    setup = Setup.model_validate({"tracker": {"latency_s": latency_s}})
    spec = without_tracker(
        draft_spec(protocol, recording, setup, ModelChoice(), "S1", 0), recording, "simulated"
    )
    simulate(spec, source_for(spec, recording), folder)
    return rig.load(folder)


def test_a_perfect_eye_is_on_the_target_whatever_the_trackers_latency(tmp_path, capsys):
    time_s = np.arange(0, 24, 0.002)
    session = record(tmp_path, time_s, 10 * np.sin(np.pi * time_s), latency_s=0.03)
    assert (session.ticks.eye_deg - session.ticks.target_deg).std() > 0.6
    summary = summarize(session)
    assert summary["target_rms_deg"] < 0.001
    assert summary["forecast_rms_deg"]["offset"] < 0.1
    assert [row["name"] for row in summary["ranking"]] == [ON_TARGET, "model", "rival_sluggish", STILL]
    pd.testing.assert_frame_equal(pd.DataFrame(summary["ranking"]), analyse(session, "S1").tables["ranking"])
    text = " ".join(summary_text(summary).split())
    assert f"{ON_TARGET} 0.00°/s; model (internal)" in text
    assert f"It loses to the baseline “{ON_TARGET}”" in text
    without_rival = summary | {"ranking": [row for row in summary["ranking"] if "rival" not in row["name"]]}
    assert "oculorig fit" in summary_text(without_rival) and "oculorig fit" not in text

    status, columns = Status(session.spec), columns_of(session.spec)
    status.event(next(event for event in session.event_list if event["kind"] == "trial_start"))
    ticks = to_rows(session.tail("ticks").read(), columns["ticks"])
    for first in range(0, len(ticks), 20):
        frames = np.empty((0, len(columns["frames"])))
        status.rows({"ticks": ticks[first : first + 20], "frames": frames}, first / 1000)
    printed_deg = float(capsys.readouterr().err.rpartition("forecast ")[2].partition("°")[0])
    assert printed_deg == pytest.approx(summary["forecast_rms_deg"]["forecast"], abs=0.03)


@pytest.mark.parametrize("rows_omitted", [False, True])
def test_short_runs_give_what_the_whole_session_gives(tmp_path, monkeypatch, rows_omitted):
    """A blink and a saccade lie on the edges of runs, and one loss outlasts a whole run with its margins."""
    time_s = np.arange(0, 24, 0.002)
    eye_deg = 9 * np.sin(np.pi * (time_s - 0.02)) + np.clip((time_s - 19.99) / 0.02, 0, 1) * 3
    eye_deg += np.random.default_rng(0).normal(0, 0.01, len(time_s))
    lost = ((time_s > 3.9) & (time_s < 4.1)) | ((time_s > 5.5) & (time_s < 15))
    eye_deg[lost] = np.nan
    kept = ~(lost & rows_omitted)
    session = record(tmp_path, time_s[kept], eye_deg[kept])
    whole, summary = analyse(session, "S1").tables, summarize(session)
    assert (list(whole["blinks"].kind), len(whole["saccades"])) == (["blink", "loss"], 1)
    monkeypatch.setattr(span, "RUN_S", 1.0)
    for name, table in analyse(session, "S1").tables.items():
        # Rounding decides whether the tick at the very edge of a saccade's margin counts.
        share = 3e-3 if name == "ranking_by_epoch" else 1e-3  # an epoch has only a thousand ticks
        pd.testing.assert_frame_equal(table, whole[name], rtol=share, atol=1e-5, obj=name)
    in_runs = summarize(session)
    for key in ("ticks", "frames", "samples", "gaze_lost_share", "model_rms_deg", "forecast_rms_deg"):
        assert in_runs[key] == pytest.approx(summary[key])


@pytest.mark.parametrize(("turns_hz", "expected_deg"), [(0, 0.3), (0.3, 0.5)])
def test_distances_in_degrees_take_both_axes_only_where_the_trial_is_planar(tmp_path, turns_hz, expected_deg):
    deg_s = 5 * np.exp(2j * np.pi * turns_hz * made_up.times_s(3))
    trial = made_up.trial(deg_s, deg_s)
    log = made_up.imported(tmp_path, [trial.assign(x_deg=trial.x_deg + 0.3, y_deg=trial.y_deg + 0.4)])
    summary, ticks = summarize(log.session), log.session.ticks
    assert summary["target_rms_deg"] == pytest.approx(expected_deg, abs=0.005)
    x, y = (np.mean((ticks[f"model_{axis}_deg"] - ticks[f"eye_{axis}_deg"]) ** 2) for axis in "xy")
    assert summary["model_rms_deg"] == pytest.approx(np.sqrt(x + y * bool(turns_hz)), rel=0.02)
