import pandas as pd

from rig.bench.analysis import measure


def test_the_benchmark_analyses_the_sessions_that_it_makes(tmp_path):
    figures = measure(tmp_path, 24)
    trials = pd.read_csv(tmp_path / "whole" / "analysis" / "trials.csv")
    assert (figures["duration_s"], figures["trials"], trials.trial.nunique()) == (24, 8, 8)
    assert {"latency_s", "gain", "residual_gain", "clamp_miss_deg", "stop_decay_s"} <= set(trials.measure)
    assert figures["wall_s"] > figures["work_s"] > 0
    assert figures["peak_mb"] > 10
