"""The eye 100 ms ahead, from the subject's own samples, beside two baselines."""

import math

import numpy as np

from controller.compiled import Record, kernel

HORIZON_S = 0.1

FORECAST = np.dtype(
    [("psi", "f8", 16), ("w", "f8", 16), ("tracking", "i8")]
    + [(name, "f8") for name in ("sample_s", "eye_deg", "eye_deg_s")]
)


@kernel
def forecast_step(
    state: Record,
    params: Record,
    dt_s: float,
    now_s: float,
    sample_s: float,
    eye_deg: float,
    smooth: bool,
    restart: bool,
    seen: bool,
    seen_ahead: bool,
    target_0: float,
    target_1: float,
    target_2: float,
    target_deg_s: float,
    head_0: float,
    head_2: float,
    head_deg_s: float,
) -> tuple[float, float, float]:
    """The eye in the head at now_s + HORIZON_S: by the forecast, by velocity and by offset."""
    if math.isnan(eye_deg):
        state.tracking = 0
        return math.nan, math.nan, math.nan
    if restart or not state.tracking:
        state.eye_deg_s = 0.0
    elif sample_s > state.sample_s and smooth:
        gap_s = sample_s - state.sample_s
        state.eye_deg_s += (eye_deg - state.eye_deg - gap_s * state.eye_deg_s) / (gap_s + 0.03)
    state.tracking, state.sample_s, state.eye_deg = 1, sample_s, eye_deg

    last = params.order - 1
    command = state.eye_deg_s + (params.k_x - params.alpha_x) * eye_deg + params.alpha_h * head_deg_s
    miss, drive, size = command, command, 1.0
    for i in range(params.order):
        miss -= state.psi[i] * state.w[i]
        drive -= params.lambdas[i] * state.w[i]
        size += state.w[i] ** 2
    for i in range(params.order):
        state.psi[i] += dt_s * smooth * miss * state.w[i] / size
        state.w[i] += dt_s * (drive if i == last else state.w[i + 1])

    age_s = now_s - sample_s
    by_velocity = eye_deg + (HORIZON_S + age_s) * state.eye_deg_s
    by_offset = eye_deg + target_2 - target_0 - head_2 + head_0 + age_s * (target_deg_s - head_deg_s)
    if not seen or math.isnan(by_offset):
        return by_velocity, by_velocity, by_offset
    error_deg = target_0 - head_0 - eye_deg
    return 0.6 * by_offset + 0.4 * by_velocity + 0.2 * error_deg, by_velocity, by_offset
