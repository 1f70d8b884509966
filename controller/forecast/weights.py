"""The weights that combine the forecast's terms: where they start, and how they are learnt.

There is a set for each case: smooth pursuit, a saccade under way, and a target that cannot be seen.
"""

import numpy as np

from controller.compiled import Record, kernel
from controller.numerics.regression import add_example, solve_ridge

PURSUIT, SACCADE, UNSEEN = 0, 1, 2

# Written by `python -m rig.checks.tuning.forecast FOLDER --write`. Each subject moves them from here.
STARTING_WEIGHTS = np.array(
    [
        # PURSUIT, SACCADE, UNSEEN
        [0.06, 0.08, 1.12],  # the roll-out of the equations
        [0.00, 0.00, 0.35],  # the head's change of speed
        [-0.02, -0.07, 0.28],  # gaze velocity
        [-1.08, 0.00, 0.10],  # gaze velocity's change over 30 ms
        [0.12, -0.18, -0.72],  # … and over 100 ms
        [1.58, 0.04, 0.10],  # the velocity of a saccade, or of its onset
        [0.48, 0.34, 0.31],  # … and its change
        [0.56, 0.43, -0.77],  # retinal slip; unseen, the velocity that saccades have lately added
        [0.47, 0.60, 0.00],  # the target's coming change of velocity
        [-0.32, -0.63, 0.00],  # … its change over the last 60 ms
        [0.28, 0.61, 0.00],  # … and over the 120 ms before
        [0.08, 0.11, 0.11],  # retinal error; unseen, from the remembered target
        [0.26, 0.00, 0.00],  # … once a saccade is due
        [-0.07, -0.24, 0.00],  # … its first 0.4°
        [-0.15, 0.06, 0.00],  # … over the last 100 ms
        [-0.13, 0.17, 0.00],  # … once a saccade is overdue
        [0.37, 0.32, 0.00],  # … when the target has just changed speed
    ]
)
TERMS = len(STARTING_WEIGHTS)

PENDING = 48
EXAMPLE_S = 0.0095
BLINK_EDGE_S = 0.1
MEMORY = 6000
SPREAD = 0.25  # how far a subject's weights are expected to lie from the starting ones
OVERLAP = 10  # examples to a horizon, which share their misses
LARGE_DEG = 1.5

WEIGHT_FIELDS = [
    ("terms_deg", "f8", TERMS),
    ("made", "i8"),  # three counts of past forecasts, each catching up with the one before
    ("scored", "i8"),
    ("taught", "i8"),
    ("due_s", "f8", PENDING),
    ("pending_case", "i8", PENDING),
    ("pending", "f8", (PENDING, TERMS + 1)),  # the terms, then what the starting weights missed
    ("examples", "i8", 3),
    ("miss_deg2", "f8", 3),  # the mean squared miss
    ("sums", "f8", (3, TERMS + 1, TERMS)),
    ("scratch", "f8", (TERMS + 1, TERMS)),
    ("stiffness", "f8", TERMS),
    ("learnt", "f8", (3, 1, TERMS)),
    ("tried", "f8", (3, TERMS)),  # added to the starting weights, so that tuning needs no new compilation
]


@kernel
def combine(state: Record, case: int, base_deg: float, due_s: float) -> float:
    """Add the weighted terms to a base, and note the forecast down to learn from."""
    by_prior_deg, learnt_deg = base_deg, 0.0
    for i in range(TERMS):
        by_prior_deg += (STARTING_WEIGHTS[i, case] + state.tried[case, i]) * state.terms_deg[i]
        learnt_deg += state.learnt[case, 0, i] * state.terms_deg[i]
    room = state.made - state.taught < PENDING
    if room and (state.made == state.taught or due_s - state.due_s[(state.made - 1) % PENDING] >= EXAMPLE_S):
        slot = state.made % PENDING
        state.due_s[slot], state.pending_case[slot], state.pending[slot, TERMS] = due_s, case, -by_prior_deg
        for i in range(TERMS):
            state.pending[slot, i] = state.terms_deg[i]
        state.made += 1
    return by_prior_deg + learnt_deg


@kernel
def drop_pending(state: Record) -> None:
    """Learn nothing from the forecasts that a blink or a break may have touched."""
    state.scored = state.taught = state.made


@kernel
def score(state: Record, sample_s: float, gaze_deg: float, gaze_deg_s: float) -> None:
    """Score the forecasts that fell due by this sample, and learn from those that no blink followed."""
    while state.scored < state.made and state.due_s[state.scored % PENDING] <= sample_s:
        slot = state.scored % PENDING
        state.pending[slot, TERMS] += gaze_deg - gaze_deg_s * (sample_s - state.due_s[slot])
        state.scored += 1
    while state.taught < state.scored and state.due_s[state.taught % PENDING] + BLINK_EDGE_S <= sample_s:
        slot = state.taught % PENDING
        _learn(state, state.pending_case[slot], state.pending[slot])
        state.taught += 1


@kernel
def _learn(state: Record, case: int, example: np.ndarray) -> None:
    miss_deg, size_deg2 = example[TERMS], 0.0
    for i in range(TERMS):
        miss_deg -= state.learnt[case, 0, i] * example[i]
        size_deg2 += example[i] * example[i]
    # Large errors come with large misses, which would drown all else.
    weight = 1 / (1 + size_deg2 / LARGE_DEG**2)
    add_example(state.sums[case], example, TERMS, weight, 1 - 1 / MEMORY)
    state.examples[case] += 1
    share = max(1 / state.examples[case], 1 / MEMORY)
    state.miss_deg2[case] += share * (weight * miss_deg * miss_deg + 1e-6 - state.miss_deg2[case])
    if state.examples[case] % 10 == 0:
        doubt_deg2 = state.miss_deg2[case] + 1 / state.examples[case]
        for i in range(TERMS):
            state.stiffness[i] = OVERLAP * doubt_deg2 / SPREAD**2
        solve_ridge(state.sums[case], TERMS, state.stiffness, state.scratch, state.learnt[case])
