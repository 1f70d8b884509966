import json
import pickle
from collections import Counter
from itertools import groupby
from random import Random

import numpy as np
import pytest
from scipy import stats

from protocols.compile import compile_plan
from protocols.draws import Draw
from protocols.errors import InputError
from protocols.load import check_protocol, load_protocol
from protocols.timeline import make_timeline
from rig.session.spec import Spec
from tests.sessions import alone, hold, of_kind, one_trial, ramp, save_yaml, simulated

RAMP = [hold(0.1), ramp(0.2, "$speed")]
TEXT = """segments:
  go: {duration_s: 1, motion: {kind: ramp, velocity_deg_s: $speed}}
blocks:
  - order: shuffled
    repeat: 4
    trials:
      - vary: {speed: [5, 10]}
        segments: [go]
"""


def block(keys=None, **trial):
    return {**(keys or {}), "trials": [{"segments": RAMP, **trial}]}


def drawn(*blocks, seed=0, subject="", **keys):
    timeline = make_timeline(check_protocol({**keys, "blocks": list(blocks)}), seed, subject=subject)
    return timeline, [timeline.condition(timeline.trials[place]) for place in timeline.due]


def speeds(conditions):
    return [each.segments[1].motion.velocity_deg_s for each in conditions]


def test_weights_are_exact_in_each_round_and_runs_are_limited():
    vary = {"speed": {"values": [10, -10, 0], "weights": [0.75, 0.25, 0]}}
    found = speeds(drawn(block({"order": "shuffled", "total": 8, "repeat": 3}, vary=vary))[1])
    assert [Counter(found[at : at + 8]) for at in (0, 8, 16)] == [{10: 6, -10: 2}] * 3
    orders = set()
    for seed in range(5):
        found = speeds(
            drawn(block({"order": "shuffled", "total": 40, "max_run": 4}, vary=vary), seed=seed)[1]
        )
        assert Counter(found) == {10: 30, -10: 10}
        assert max(len(list(run)) for _, run in groupby(found)) <= 4
        orders.add(tuple(found))
    assert len(orders) == 5


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ({"uniform": [-2, 3]}, stats.uniform(-2, 5)),
        ({"log_uniform": [0.1, 10]}, stats.loguniform(0.1, 10)),
        ({"normal": [10, 2], "within": [9, 15]}, stats.truncnorm(-0.5, 2.5, 10, 2)),
        ({"exponential": 0.5, "within": [1, 2]}, stats.truncexpon(2, 1, 0.5)),
    ],
)
def test_each_distribution(keys, truth):
    draw, chance = Draw(**keys), Random(1)
    assert stats.kstest([draw.sample(chance) for _ in range(2000)], truth.cdf).pvalue > 0.01


def test_a_list_is_drawn_by_its_weights_and_labels_its_trials():
    _, conditions = drawn(block({"repeat": 400}, draw={"speed": {"values": [5, 9], "weights": [1, 3]}}))
    counts = Counter(each.label for each in conditions)
    assert counts["trial-1 speed=5"] + counts["trial-1 speed=9"] == 400
    assert stats.binomtest(counts["trial-1 speed=9"], 400, 0.75).pvalue > 0.01


def test_drawn_and_computed_values_are_shown_logged_and_stored(tmp_path):
    trial = {"draw": {"speed": {"uniform": [5, 20]}}, "compute": {"step": "-0.2 * $speed"}}
    protocol = one_trial(hold(0.1), ramp(0.2, "$speed", "$step"), trial=trial, repeat=3)
    session = simulated(tmp_path, protocol)
    starts = of_kind(session.event_list, "trial_start")
    assert len({start["vary"]["speed"] for start in starts}) == 3
    for start in starts:
        deg = session.ticks.query(f"trial == {start['trial']} and segment == 1").target_deg.to_numpy()
        assert start["condition"] == "trial-1 speed=drawn"
        assert (deg[0], (deg[100] - deg[0]) * 10) == pytest.approx(
            (start["vary"]["step"], start["vary"]["speed"])
        )
        assert deg[0] == pytest.approx(-0.2 * start["vary"]["speed"])
    again = make_timeline(pickle.loads(pickle.dumps(check_protocol(protocol))), 1)
    assert [each.vary for each in again.protocol.blocks[0].trials] == [
        each.vary for each in session.spec.protocol.blocks[0].trials
    ]
    assert Spec.from_json(json.loads(json.dumps(Spec(again).to_json()))).protocol == again.protocol


def test_adding_a_draw_changes_no_order_or_duration():
    keys, trial = {"order": "shuffled", "repeat": 3}, {"vary": {"speed": [1, 2, 3]}}
    trial["segments"] = [hold([0.5, 1]), RAMP[1]]
    (plain, before), (other, after) = (
        drawn(block(keys, **trial, **more)) for more in ({}, {"draw": {"x": [1, 2]}})
    )
    assert speeds(before) == speeds(after)
    assert [each.ticks for each in plain.trials] == [each.ticks for each in other.trials]


def test_an_adaptive_block_offers_each_condition_with_its_own_draw():
    adaptive = block(
        {"order": "adaptive", "count": 3}, vary={"speed": [5, 9]}, draw={"x": {"uniform": [0, 1]}}
    )
    timeline, due = drawn({"repeat": 2, "blocks": [block(vary={"speed": [1]}), adaptive]})
    offers = [
        [timeline.condition(timeline.trials[place]).vary for place in offer] for offer in timeline.offers
    ]
    assert (len(due), len(offers)) == (8, 6)
    assert all({each["speed"] for each in offer} == {5, 9} for offer in offers)
    assert len({each["x"] for offer in offers for each in offer}) == 12


def test_blocks_are_counterbalanced_by_the_number_in_the_subjects_code():
    first, varied = block({"name": "warm-up"}, vary={"speed": [1]}), block({"vary": {"speed": [5, 9]}})

    def order(subject, seed=0):
        group = {"order": "counterbalanced", "repeat": 2, "blocks": [varied]}
        timeline, conditions = drawn(first, group, seed=seed, subject=subject)
        assert [trial.block for trial in timeline.trials] == [0, 1, 2, 3, 4]
        return speeds(conditions), [each.name for each in timeline.protocol.blocks]

    assert order("S01") == (
        [1, 5, 9, 9, 5],
        ["warm-up", "speed=5 #1", "speed=9 #1", "speed=9 #2", "speed=5 #2"],
    )
    assert order("sub-12", seed=5)[0] == [1, 9, 5, 5, 9]
    assert order("P3", seed=9) == order("S01")
    assert {order("anonymous", seed)[0][1] for seed in range(9)} == {5, 9}
    for code in ("AB", "exp2-p03"):
        with pytest.raises(InputError, match="single number"):
            order(code)


def test_shuffled_blocks_keep_their_names_and_rests():
    blocks = [block({"rest_s": speed}, vary={"speed": [speed]}) for speed in (1, 2, 3)]
    orders = set()
    for seed in range(8):
        timeline, conditions = drawn(*blocks, seed=seed, order="shuffled")
        assert [(each.rest_s, float(each.name)) for each in timeline.protocol.blocks] == [
            (speed, speed) for speed in speeds(conditions)
        ]
        orders.add(tuple(speeds(conditions)))
    assert len(orders) > 2
    assert check_protocol({"order": "shuffled", "blocks": blocks}).is_drawn
    assert not check_protocol({"repeat": 2, "blocks": blocks}).is_drawn


def test_segments_are_defined_once():
    defined = {"wait": hold(0.5), "go": [ramp(1, "$speed"), hold(0.3)]}
    used = one_trial(
        "wait", "go", {"use": "wait", "duration_s": 2}, trial={"vary": {"speed": [4]}}, segments=None
    )
    written = one_trial(hold(0.5), ramp(1, 4), hold(0.3), hold(2), trial={"vary": {"speed": [4]}})
    assert check_protocol(used | {"segments": defined}) == check_protocol(written)


def test_a_dollar_is_itself_in_a_name_and_a_value_in_a_text():
    trial = {"name": "win $a lot", "vary": {"gain": [5], "note": ["US$d"]}}
    (condition,) = check_protocol(one_trial(hold(1, text="$gain of $10"), trial=trial)).blocks[0].trials
    assert (condition.label, condition.segments[0].text) == ("win $a lot gain=5 note=US$d", "5 of $10")


def test_a_table_gives_conditions_weights_names_and_notes(tmp_path):
    def conditions(text):
        (tmp_path / "c.csv").write_text(text, encoding="utf-8")
        protocol = load_protocol(save_yaml(tmp_path / "p.yaml", {"blocks": [block(table="c.csv")]}))
        timeline = make_timeline(protocol)
        return [timeline.condition(trial) for trial in timeline.trials]

    found = conditions("Speed,weight,note\n10,2,a\n-5,1,b\n7,0,c")
    assert [each.label for each in found] == ["trial-1 speed=10", "trial-1 speed=10", "trial-1 speed=-5"]
    assert (speeds(found), found[2].vary["note"]) == ([10, 10, -5], "b")
    assert [each.label for each in conditions("name,speed\nslow,5\nfast,9\nfast,12")] == [
        "slow",
        "fast speed=9",
        "fast speed=12",
    ]
    for text, message in {
        "speed\n5\nfast": "velocity_deg_s: should be a valid number.*c.csv, line 3",
        "speed,weight\n5,-1": "weight: should be greater.*c.csv, line 2",
        "speed,weight\n5,0\n9,0": "every weight is 0",
        "velocity\n5": "p.yaml, line .*table: .*c.csv, line 1: there is no column 'speed'",
    }.items():
        with pytest.raises(InputError, match=message):
            conditions(text)


def with_trial(line):
    return TEXT.replace("vary: {speed: [5, 10]}", line)


def with_block(line):
    return TEXT.replace("repeat: 4", line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            with_trial("vary: {speed: {values: [1, 2], weights: [0, 0]}}"),
            "line 7.*vary.speed: every weight is 0",
        ),
        (with_trial("vary: {speed: {values: [1, 2], weights: [1]}}"), "line 7.*Give each value one"),
        (TEXT + "        weight: 0", "line 6.*every weight is 0"),
        (TEXT + "        weight: 0.5", "0.5 times in a round.*'total'"),
        (with_block("total: 5"), "line 5.*2.5 times"),
        (TEXT + "        compute: {t: 1 / ($speed - 10)}", "line 9.*compute.t: .*divide by zero.*speed = 10"),
        (
            with_trial("draw: {x: {uniform: [0, 1]}}") + "        compute: {speed: 1 / ($x - 0.3)}",
            "divide by zero",
        ),
        (
            with_trial("draw: {speed: {uniform: [5, 2001]}}"),
            "line 2, segments.go.motion.velocity.*speed = 2001",
        ),
        (with_trial("draw: {speed: [5, fast]}"), "line 2.*speed = fast"),
        (
            with_trial("draw: {x: {uniform: [0, 180]}}") + "        compute: {speed: 2500 * sin($x)}",
            "line 2.*2000",
        ),
        (with_trial("draw: {speed: {normal: [5, 1]}}"), "line 7.*out of any range"),
        (with_trial("draw: {speed: {normal: [5, 1], within: [20, 30]}}"), "next to none"),
        (with_trial("draw: {speed: {uniform: [5, 1]}}"), "lower limit comes first"),
        (with_trial("draw: {speed: {unifrom: [1, 5]}}"), "Did you mean 'uniform'"),
        (TEXT + "        draw: {speed: [1]}", "line 9.*has a value already"),
        (TEXT + "        drw: {x: [1]}", "Did you mean 'draw'"),
        (TEXT + "        compute: {a: $b, b: 1}", r"compute.a: \$b is not among"),
        (with_block("max_run: 2") + "        weight: 5 if $speed == 5 else 1", "line 5.*at least 3 of them"),
        (with_block("max_run: {sped: 2}"), "line 5.*Did you mean 'speed'"),
        (with_block("max_run: {x: 2}") + "        draw: {x: [1, 2]}", "put it under 'vary'"),
        (
            with_block("max_run: {speed: 1, x: 1}").replace("10]", "10], x: [1, 2]"),
            "line 5.*meets all these limits",
        ),
        (with_block("max_run: 2").replace("shuffled", "written"), "needs 'order: shuffled'"),
        (with_block("count: 3").replace("shuffled", "adaptive") + "        weight: 2", "takes no weights"),
        (TEXT.replace("[go]", "[og]"), "line 8.*no segment is named 'og'"),
        (TEXT.replace("[go]", "[go, {use: go, view: blnk}]"), "line 8.*segment 2, view.*'blank'"),
        (TEXT + "order: counterbalance", "line 9.*Did you mean 'counterbalanced'"),
        (with_block("repeat: 5") + "repeat: 10000", "at most 24 hours"),
        (with_block("repeat: 30000").replace("vary", "draw"), "drawn values"),
        (TEXT + "        weight: 1e9", "at most 24 hours"),
        (TEXT + "plots: [{measure: gian, against: speed}]", "line 9.*Did you mean 'gain'"),
        (TEXT + "plots: [{measure: gain, against: sped}]", "line 9, plot 1, against.*Did you mean 'speed'"),
        (TEXT + "plots: [{measure: window_gain, against: speed, window: a}]", "no window 'a'"),
        (TEXT + "plots: [{measure: gain, against: speed, fit: psychometric}]", "share of trials"),
        (TEXT.replace("[go]", "[{use: go, perturbation: {kind: noise}}]"), "noise needs an SD"),
        (
            TEXT.replace("[go]", "[{duration_s: 1, perturbation: {kind: noise, turn_deg: 5}}]"),
            "target is still",
        ),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_designs_are_named(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"p.yaml.*{message}"):
        load_protocol(tmp_path / "p.yaml")


def test_a_divisor_may_have_either_sign_in_a_list():
    _, conditions = drawn(block({"repeat": 9}, draw={"x": [-2, 2]}, compute={"speed": "10 / $x"}))
    assert set(speeds(conditions)) == {-5, 5}


def noisy_velocities(repeat=1, **noise):
    """In each 10 ms of 8 s of noise on a ramp at 10°/s towards 30°, for each trial."""
    segment = ramp(8, 10, perturbation={"kind": "noise", "every_s": 0.01, **noise})
    segment["motion"]["direction_deg"] = 30
    plan = compile_plan(make_timeline(check_protocol(one_trial(segment, repeat=repeat))))
    return [np.diff(plan.positions_deg(row["target"], np.arange(801) / 100)) * 100 for row in plan.segments]


def test_noise_in_speed_keeps_the_direction_and_noise_in_direction_the_speed():
    ((faster,), (turned,)) = noisy_velocities(velocity_deg_s=2), noisy_velocities(turn_deg=15)
    assert np.angle(faster, deg=True) == pytest.approx(30, abs=1e-3)
    assert np.abs(turned) == pytest.approx(10, abs=1e-4)
    assert stats.kstest(np.abs(faster), stats.norm(10, 2).cdf).pvalue > 0.01
    assert stats.kstest(np.angle(turned, deg=True), stats.norm(30, 15).cdf).pvalue > 0.01


def test_noise_is_new_in_each_trial_unless_it_has_a_seed():
    fresh, frozen = (noisy_velocities(2, velocity_deg_s=2, **seed) for seed in ({}, {"seed": 3}))
    assert abs(np.corrcoef(np.abs(fresh))[0, 1]) < 0.1
    assert np.array_equal(frozen[0], frozen[-1])


def test_noise_keeps_to_its_time_and_the_target_never_jumps():
    noise = {"kind": "noise", "velocity_deg_s": 3, "at_s": 0.1, "every_s": 0.07, "seed": 1}
    deg_s = (
        np.diff(alone(one_trial(ramp(0.3, 10, perturbation=noise), {"duration_s": 0.2})).target_deg) * 1000
    )
    changes = np.flatnonzero(np.abs(np.diff(deg_s)) > 1e-3) + 1
    assert changes.tolist() == [100, 170, 240, 300]
    assert deg_s[[0, -1]] == pytest.approx(10)
