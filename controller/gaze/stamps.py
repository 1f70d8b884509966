"""When was the eye there? A stream's stamps, put on the session's clock and mended where they are wrong."""

import math

import numpy as np

from controller.columns import Sample, Signal
from controller.compiled import Record, kernel
from controller.gaze.deliveries import DELIVERIES, forget_deliveries, note_arrival
from controller.signals import signal

RAW = len(Sample)
JUMP_S = 0.1  # a longer step is not an ordinary one, at any rate
AHEAD_S = 0.003  # no sample can beat the promptest by more, unless its stamp is wrong
BEHIND_S = 0.01  # samples overtake each other by less, and a link that is well is never later for long
DOUBT_S = 0.02  # a sample that may be misdated by more marks its trial
BACKLOG_S = 0.25  # a sample that comes this much later than the promptest is old news
LASTING_S = 0.5  # a backlog clears sooner
WINDOW_S = 4.0  # the promptest arrival of the last one to two windows counts, so clock drift is followed
CAPTURE_AGE_S = (-0.002, 0.5)  # capture stamps whose promptest age lies outside this are not believed
CROWDED_SHARE = 0.3  # of stamps: with more, they all tell only when a burst was sent
QUIET_S = 10.0  # each fault is reported at most this often
FIRST_FAULT = int(Signal.stamps_jumped)

CLOCK = np.dtype(
    [
        ("stream", "i8"),
        ("own", "i8"),  # the rig made these stamps, so lateness is never their fault
        ("capture", "i8"),
        ("latency_s", "f8"),
        ("stamp_channel", "i8"),
        ("stamp_scale_s", "f8"),
        ("deliveries", DELIVERIES),
        ("count", "i8"),
        ("paced", "i8"),  # samples in a row whose stamps did not tell their time
        ("crowding", "f8"),
        ("squeezed_s", "f8"),  # how much time the samples of this delivery have lacked
        ("period_s", "f8"),
        ("newest_stamp_s", "f8"),
        ("newest_time_s", "f8"),
        ("stray_s", "f8"),  # the stamp before this one, if it was not believed
        ("hole_s", "f8", 2),  # the last stretch that the stamps skipped
        ("received_s", "f8"),
        ("delay_s", "f8"),  # the age of the promptest sample on arrival
        ("slack_s", "f8"),  # how much older than that the newest was taken to be
        ("capture_age_s", "f8"),  # that age, while capture stamps were sound
        ("stepped", "i8"),
        ("lag_s", "f8"),  # the least of arrival − stamp, in this window
        ("earlier_lag_s", "f8"),
        ("aligned_s", "f8"),
        ("window_end_s", "f8"),
        ("prompt_s", "f8"),  # when a sample last came with about that lag
        ("resumed_s", "f8"),  # when samples last came again after a wait
        ("resumed_lag_s", "f8"),  # the least lag until then, or −∞ until that has settled
        ("doubted", "i8"),  # until the rules have taken note
        ("quiet_until_s", "f8", len(Signal) - FIRST_FAULT),
    ]
)


@kernel
def report(clock: Record, outbox: Record, kind: int, value: float) -> None:
    if clock.received_s >= clock.quiet_until_s[kind - FIRST_FAULT]:
        clock.quiet_until_s[kind - FIRST_FAULT] = clock.received_s + QUIET_S
        signal(outbox, kind, value, float(clock.stream))


@kernel
def doubt(clock: Record, outbox: Record, kind: int, value: float) -> None:
    """Report a fault after which the log may be wrong."""
    if clock.received_s >= 0:  # what came before the first tick is in no trial
        clock.doubted = 1
        report(clock, outbox, kind, value)


@kernel
def start_clock(clock: Record) -> None:
    """Know nothing of the sender, except how old its samples were before a restart."""
    forget_deliveries(clock.deliveries)
    clock.count = clock.paced = clock.stepped = 0
    clock.crowding, clock.period_s, clock.delay_s = 0.0, 0.0, clock.latency_s
    clock.newest_stamp_s, clock.stray_s = -math.inf, math.nan
    clock.lag_s = clock.earlier_lag_s = math.inf


@kernel
def _stamp(clock: Record, rows: np.ndarray, index: int) -> float:
    if clock.stamp_channel < 0:
        return rows[index % len(rows), Sample.stamp_s]
    return rows[index % len(rows), RAW + clock.stamp_channel] * clock.stamp_scale_s


@kernel
def _is_crowded(clock: Record, step_s: float) -> bool:
    """Whether two stamps are too close to be those of two samples' capture."""
    limit_s = 0.3 * clock.deliveries.pace_s
    if clock.deliveries.usual < 8:
        limit_s = min(limit_s, 0.0003)
    return 0 <= step_s < limit_s and clock.stamp_channel < 0 and not clock.own


@kernel
def _has_leapt(clock: Record, stamp_s: float, next_s: float, lag_s: float, following: int) -> bool:
    """Whether a run's first stamp is at odds with both the one before and its arrival. A gap is not."""
    step_s, excess_s = stamp_s - clock.newest_stamp_s, lag_s - min(clock.lag_s, clock.earlier_lag_s)
    if not math.isfinite(step_s) or step_s == 0 or _is_crowded(clock, step_s):
        return False
    if clock.own:
        return step_s < -JUMP_S or min(step_s, -excess_s) > JUMP_S
    if clock.crowding > CROWDED_SHARE:
        return step_s < -BEHIND_S or min(step_s, -excess_s) > DOUBT_S
    if step_s > clock.period_s:
        ahead_s = max(AHEAD_S, clock.period_s / 2)
        if clock.received_s < clock.aligned_s + LASTING_S:  # a backlog may still be clearing
            ahead_s = DOUBT_S if clock.stepped else JUMP_S
        overtaken = clock.newest_stamp_s < next_s < stamp_s - BEHIND_S
        return overtaken or min(step_s - clock.period_s, -excess_s) > ahead_s
    if clock.hole_s[0] < stamp_s < clock.hole_s[1] and step_s > -JUMP_S:
        return False
    short_s = clock.period_s - step_s if clock.count > 8 else 0.0
    return step_s < -BEHIND_S or min(short_s, excess_s - following * clock.period_s) > BEHIND_S


@kernel
def _align(clock: Record, lag_s: float) -> None:
    clock.lag_s = clock.earlier_lag_s = lag_s
    clock.newest_stamp_s = clock.resumed_lag_s = -math.inf
    clock.aligned_s = clock.prompt_s = clock.received_s
    clock.window_end_s = clock.received_s + WINDOW_S


@kernel
def _track_lag(clock: Record, outbox: Record, lag_s: float) -> None:
    """Lateness that lasts is a slower link, or a clock that went back unseen. Nothing can tell which."""
    late_s = lag_s - min(clock.lag_s, clock.earlier_lag_s)
    if late_s < (BACKLOG_S if clock.own else BEHIND_S + clock.period_s):
        clock.prompt_s = clock.received_s
    lasts = clock.received_s > clock.prompt_s + LASTING_S
    if lasts and late_s > BACKLOG_S:
        doubt(clock, outbox, Signal.stamps_jumped.value, -late_s)
        _align(clock, lag_s)
    elif lasts:
        doubt(clock, outbox, Signal.sample_times_doubtful.value, late_s)
    # A backlog hides a step forward until it has cleared. A link that got quicker looks alike, so this only marks.
    early_s = clock.resumed_lag_s - lag_s if clock.received_s < clock.resumed_s + LASTING_S else 0.0
    if early_s > DOUBT_S + clock.period_s and not clock.own:
        doubt(clock, outbox, Signal.sample_times_doubtful.value, early_s)
        clock.resumed_lag_s = -math.inf
    if clock.received_s > clock.window_end_s:
        clock.earlier_lag_s, clock.lag_s = clock.lag_s, lag_s
        clock.window_end_s = clock.received_s + WINDOW_S
    else:
        clock.lag_s = min(clock.lag_s, lag_s)


@kernel
def _shift_s(clock: Record, outbox: Record, offset_s: float) -> float:
    """What to add to a stamp."""
    lag_s, clock.delay_s = min(clock.lag_s, clock.earlier_lag_s), clock.latency_s
    if clock.capture and math.isfinite(lag_s):
        age_s = lag_s - offset_s
        if clock.stepped and math.isfinite(clock.capture_age_s):
            clock.delay_s, sound = clock.capture_age_s, abs(age_s - clock.capture_age_s) < AHEAD_S
        else:
            sound = CAPTURE_AGE_S[0] <= age_s <= CAPTURE_AGE_S[1] + clock.latency_s
        if sound:
            clock.delay_s = age_s
            if not clock.stepped:
                clock.capture_age_s = min(clock.capture_age_s, age_s)
            if age_s - clock.capture_age_s > BEHIND_S + clock.period_s and not clock.own:
                doubt(clock, outbox, Signal.sample_times_doubtful.value, age_s - clock.capture_age_s)
            return offset_s
        report(clock, outbox, Signal.stamps_on_other_clock.value, -age_s)
    return lag_s - clock.delay_s


@kernel
def _paced_s(clock: Record, outbox: Record, following: int, may_catch_up: bool) -> float:
    """For a sample whose stamp tells nothing: one period after the last, as far as its arrival allows."""
    deliveries, latest_s = clock.deliveries, clock.received_s - clock.delay_s
    pace_s = deliveries.pace_s or clock.period_s
    time_s, due_s = clock.newest_time_s + pace_s, latest_s - following * pace_s
    late_s, clock.paced = due_s - time_s, clock.paced + 1
    if clock.count == 0 or pace_s == following == 0:
        return due_s
    if late_s < 0:
        # There are more samples than time for them, so those before were dated too late.
        squeezed_s = clock.newest_time_s + (latest_s - clock.newest_time_s) / (following + 1)
        clock.squeezed_s = time_s - squeezed_s + (0.0 if may_catch_up else clock.squeezed_s)
        if clock.squeezed_s > DOUBT_S + pace_s and deliveries.usual >= 8:
            doubt(clock, outbox, Signal.sample_times_doubtful.value, clock.squeezed_s)
            clock.squeezed_s = 0.0
        return squeezed_s
    clock.squeezed_s = 0.0
    if not may_catch_up:
        return time_s
    if late_s > BEHIND_S and deliveries.wait_s > 1.5 * deliveries.usual_wait_s:  # after a gap
        return due_s
    # One late delivery is jitter. After two, samples are missing, and nothing says which.
    late_s = min(late_s, max(clock.slack_s, 0.0))
    if late_s > DOUBT_S:
        doubt(clock, outbox, Signal.sample_times_doubtful.value, late_s)
    return time_s + (late_s if late_s > BEHIND_S else 0.3 * late_s)


@kernel
def _time_of(
    clock: Record, outbox: Record, stamp_s: float, next_s: float, shift_s: float, following: int, opens: bool
) -> float:
    """`next_s` is the stamp that follows in this batch, or NaN. The first sample of a delivery `opens` it."""
    step_s = stamp_s - clock.newest_stamp_s
    crowded = _is_crowded(clock, step_s) and (step_s > 0 or not opens)
    clock.crowding += 0.1 * (crowded - clock.crowding)
    if step_s == 0 or not math.isfinite(stamp_s):
        # A tracker's clock may count whole milliseconds at 2000 Hz.
        if clock.paced or clock.stamp_channel < 0:
            report(clock, outbox, Signal.stamps_repeated.value, stamp_s)
        time_s = _paced_s(clock, outbox, following, opens and (clock.paced > 0 or step_s != 0))
    elif step_s < 0:
        report(clock, outbox, Signal.stamps_out_of_order.value, -step_s)
        return stamp_s + shift_s
    else:
        if step_s > 1.5 * clock.period_s and math.isfinite(step_s):
            clock.hole_s[0], clock.hole_s[1] = clock.newest_stamp_s, stamp_s
        clock.newest_stamp_s = stamp_s
        in_burst = not clock.capture and (crowded or _is_crowded(clock, next_s - stamp_s))
        if in_burst or clock.crowding > CROWDED_SHARE:
            time_s = _paced_s(clock, outbox, following, opens)
        else:
            time_s, clock.paced, clock.squeezed_s = stamp_s + shift_s, 0, 0.0
            if (
                time_s > clock.received_s - clock.delay_s + AHEAD_S and not clock.own
            ):  # none is from the future
                time_s = clock.received_s - clock.delay_s
    return _count_in(clock, time_s)


@kernel
def _count_in(clock: Record, time_s: float) -> float:
    time_s = max(time_s, clock.newest_time_s + 1e-6)
    if clock.count > 0:
        # The rate is measured, since nominal ones are often false. A gap must not count as a slow rate.
        spacing_s = min(time_s - clock.newest_time_s, 0.05 if clock.count < 8 else 3 * clock.period_s + 1e-3)
        clock.period_s += max(1 / clock.count, 0.02) * (spacing_s - clock.period_s)
    clock.count += 1
    clock.newest_time_s, clock.slack_s = time_s, clock.received_s - clock.delay_s - time_s
    return time_s


@kernel
def _end_of_run(clock: Record, rows: np.ndarray, first: int, end: int) -> int:
    """A run is stamps that go on evenly."""
    for index in range(first + 1, end):
        step_s = _stamp(clock, rows, index) - _stamp(clock, rows, index - 1)
        even = abs(step_s - clock.period_s) < (AHEAD_S if clock.count > 8 and not clock.own else JUMP_S)
        if not (even or step_s == 0 or _is_crowded(clock, step_s)):
            return index
    return end


@kernel
def _is_stray(clock: Record, outbox: Record, rows: np.ndarray, first: int, run_end: int, end: int) -> bool:
    """Take in a run's lag. One stamp that leaps is a stray; with a second after it, the clock has jumped."""
    stamp_s = newest_s = _stamp(clock, rows, first)
    for index in range(first + 1, run_end):
        newest_s = max(newest_s, _stamp(clock, rows, index))
    stray_s, clock.stray_s = clock.stray_s, math.nan
    if not math.isfinite(newest_s) or newest_s == clock.newest_stamp_s:
        return False
    lag_s, known_s = clock.received_s - newest_s, min(clock.lag_s, clock.earlier_lag_s)
    step_s, alone, following = stamp_s - clock.newest_stamp_s, run_end == first + 1, end - run_end
    if known_s == math.inf:
        _align(clock, lag_s)
    elif _has_leapt(
        clock, stamp_s, _stamp(clock, rows, run_end) if following else math.nan, lag_s, following
    ):
        if alone and not clock.own and not abs(stamp_s - stray_s) < abs(step_s) + clock.period_s:
            clock.stray_s = stamp_s
            return True
        lag_s -= following * clock.period_s
        doubt(clock, outbox, Signal.stamps_jumped.value, known_s - lag_s)
        _align(clock, lag_s)
        clock.stepped = 1
    else:
        if math.isfinite(stray_s):
            report(clock, outbox, Signal.stray_stamp.value, stray_s)
        # A stamp that is a little ahead must not redate all that follow it.
        leaps = alone and step_s > clock.period_s + 0.0005
        _track_lag(clock, outbox, max(lag_s, known_s) if leaps else lag_s)
    return False


@kernel
def time_batch(
    clock: Record, outbox: Record, rows: np.ndarray, first: int, end: int, keeps_times: int
) -> None:
    """Write `time_s` for samples that arrived together. With `keeps_times` only the clock takes note of them."""
    received_s = rows[first % len(rows), Sample.received_s]
    offset_s = rows[first % len(rows), Sample.clock_offset_s]
    if received_s - clock.received_s > JUMP_S + clock.deliveries.usual_wait_s:
        clock.prompt_s = received_s
    if received_s - clock.received_s > DOUBT_S and clock.received_s > clock.aligned_s + LASTING_S:
        clock.resumed_s, clock.resumed_lag_s = received_s, min(clock.lag_s, clock.earlier_lag_s)
    clock.received_s = received_s
    burst_s = note_arrival(clock.deliveries, received_s, end - first)
    if burst_s > 0:
        report(clock, outbox, Signal.samples_in_bursts.value, burst_s)
    opener = first if clock.deliveries.start_s == received_s else -1
    while first < end:
        run_end = _end_of_run(clock, rows, first, end)
        stray = _is_stray(clock, outbox, rows, first, run_end, end)
        shift_s = _shift_s(clock, outbox, offset_s)
        for index in range(first, run_end):
            following, opens = end - 1 - index, index == opener
            if stray:
                time_s = _count_in(clock, _paced_s(clock, outbox, following, False))
                late_s = clock.deliveries.wait_s - 1.5 * clock.deliveries.usual_wait_s
                if late_s > DOUBT_S:  # after a gap or a stall, nothing else tells its time
                    doubt(clock, outbox, Signal.sample_times_doubtful.value, late_s)
                clock.newest_stamp_s = min(clock.newest_stamp_s + clock.period_s, time_s - shift_s)
            else:
                next_s = _stamp(clock, rows, index + 1) if following else math.nan
                time_s = _time_of(
                    clock, outbox, _stamp(clock, rows, index), next_s, shift_s, following, opens
                )
            if not keeps_times:
                rows[index % len(rows), Sample.time_s] = time_s
        first = run_end
