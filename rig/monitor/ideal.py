"""The Ψ that the theory asks for, segment by segment."""

from functools import lru_cache

import numpy as np

from protocols.schema import Condition
from rig.results.theory import ideal_psi
from rig.results.trials.span import Span
from rig.results.trials.trace import Array
from rig.session.fits import fitted_in
from rig.session.log import Log


class Ideal:
    def __init__(self, log: Log) -> None:
        self._spec, self._fits = log.spec, log.fits
        self._of = lru_cache(256)(self._work_out)

    def over(self, span: Span, weights: int) -> Array:
        """A row for each weight; NaN where the stimulus has no ideal Ψ."""
        psi, plan = np.full((weights, len(span.time_s)), np.nan), self._spec.plan
        for presented, number, _, rows in span.segments():
            trial = self._spec.timeline.trials[presented.plan_trial]
            variant = int(plan.segments["parameters"][plan.first_rows[presented.plan_trial] + number])
            own = (
                i
                for i, fit in enumerate(self._fits)
                if fit["model"] == "model" and fit["trial"] <= presented.trial
            )
            key = trial.block, trial.condition, number, variant, max(own, default=-1)
            if variant >= 0 and (ideal := self._of(*key)) is not None:
                psi[: len(ideal), rows] = ideal[:weights, None]
        return psi

    def _work_out(self, block: int, index: int, number: int, variant: int, fit: int) -> Array | None:
        """`fit` is the number of the refit in force, or −1."""
        condition: Condition = self._spec.protocol.blocks[block].trials[index]
        target = head = None
        for segment in condition.segments[: number + 1]:
            target, head = segment.motion or target, segment.head or head
        planned = self._spec.plan.variants[variant]
        model = fitted_in(self._spec, planned, self._fits[fit]) if fit >= 0 else planned.models[0]
        return ideal_psi(model, target, head)
