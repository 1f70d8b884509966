"""The last steps of a fit, which get the most from the data without claiming more."""

from dataclasses import replace
from typing import Any

import numpy as np

from rig.analysis.velocity import HALF_WINDOW_S
from rig.fit.intervals import assess, is_undetermined
from rig.fit.ranking import split
from rig.fit.search import EXCERPT_S, Problem
from rig.fit.space import Model, Space

WHITE_DRIFT_S = 0.016
"""White noise in position leaves this ratio of summed error to error, or a sample period if that is longer."""
NEARLY_WHITE = 1.4
AS_GOOD = 12.0
"""A loss of fit, as a χ², that chance explains."""


def refine(problem: Problem, model: Model, seed: int) -> tuple[Problem, Model]:
    """If nothing but the tracker's noise is left, fit the velocity errors summed between saccades.

    Summing undoes the differentiation of that noise, and makes the intervals two to three times narrower.
    A real clamp lags and jitters while the model's does not, so clamps and their aftermath cannot take part.
    """
    space = problem.space
    clean = np.concatenate([track.before_clamps() for track in problem.evidence.tracks])
    if clean.mean() < 0.2:
        return problem, model
    whole = replace(problem, evidence=problem.evidence.only(clean), summed=True)
    trial = replace(whole, evidence=whole.evidence.excerpt(EXCERPT_S, seed))
    points = [space.point(model), trial.descend(space.point(model), 15, 1e-5)]
    if _only_noise(trial, points[1]):
        point = whole.descend(points[whole.costs(points).argmin()], 15, 1e-6)
        if _only_noise(whole, point):
            return whole, space.model(point)
    return problem, model


def _only_noise(problem: Problem, point: np.ndarray) -> bool:
    evidence = problem.evidence
    errors_deg_s = evidence.errors_deg_s(problem.space.model(point))
    white_s = max(WHITE_DRIFT_S, evidence.bin_s.max())
    return bool(evidence.drift_deg(errors_deg_s).std() < NEARLY_WHITE * white_s * errors_deg_s.std())


def conclude(problem: Problem, model: Model, seed: int) -> tuple[Model, dict[str, Any], list[str]]:
    """The model to report, its intervals and its warnings.

    An undetermined λ drags γ along with it, so it goes back to its start if that fits as well.
    The intervals still allow for every λ.
    """
    space, units = problem.space, split(problem.evidence, seed).units
    intervals, warnings = assess(problem, model, units)
    if not space.scalars or not is_undetermined("lambdas", warnings):
        return model, intervals, warnings
    held = replace(problem, space=Space(space.base, space.scalars))
    simpler = held.space.model(held.descend(held.space.point(model), 15, 1e-6))
    free_cost, held_cost = problem.costs([space.point(model), space.point(simpler)])
    independent = problem.evidence.bin_s.sum() / (2 * HALF_WINDOW_S)
    if held_cost > free_cost * (1 + AS_GOOD / independent):
        return model, intervals, warnings
    intervals, warnings = assess(problem, simpler, units)
    return (
        simpler,
        intervals,
        [*warnings, "lambdas is left at its start, since no other value fits clearly better."],
    )
