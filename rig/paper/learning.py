"""What the internal model learns, and what its order lets it learn."""

import numpy as np
from matplotlib.axes import Axes

from rig import palette
from rig.paper.panels import DASHED, Panel, error_envelope, grid, over_time, tints, trace
from rig.paper.run import Trial, ratio
from rig.paper.scenario import Claim, Findings, Scenario, Trials
from rig.paper.vor import ERROR, distance_from_ideal
from rig.theory import ideal_psi


def _ideal(trial: Trial) -> np.ndarray:
    ideal = ideal_psi(trial.model, trial.stretches[0].target)
    return np.full(trial.psi.shape[1], np.nan) if ideal is None else ideal


def _convergence(trials: Trials) -> Findings:
    distances = [distance_from_ideal(trial) for trial in trials]
    error_deg = float(np.max([trial.rms(ERROR, 50, 60) for trial in trials]))
    claims = [
        Claim(
            "The error tends to 0, as the appendix proves.",
            "largest RMS error, 50–60 s (°)",
            error_deg,
            below=0.05,
        ),
        Claim(
            "Ψ̂ tends to the Ψ of the Sylvester equation: (λ₁ − ω², λ₂) for a sine and q = 2.",
            "largest distance at 60 s (%)",
            float(np.max(distances)),
            below=15,
        ),
    ]
    figures = {"psi": [t.psi[-1].tolist() for t in trials], "ideal_psi": [_ideal(t).tolist() for t in trials]}
    return Findings(figures, claims)


def _approach(index: int) -> Panel:
    def draw(axes: Axes, trials: Trials) -> None:
        if index >= trials[0].psi.shape[1]:
            axes.set_axis_off()
            return
        for trial, tint in zip(trials, tints(len(trials), palette.U_IMP), strict=True):
            trace(
                axes,
                trial,
                trial.psi[:, index],
                tint,
                label=f"{trial.condition.vary['frequency']} Hz",
                lw=1.5,
            )
            axes.plot(
                trial["time_s"][[0, -1]], [_ideal(trial)[index]] * 2, color=palette.TARGET, ls=DASHED, lw=0.9
            )
        name = rf"$\hat\Psi_{index + 1}$"
        over_time(axes, trials[0], f"Estimate {name} and its ideal", name)

    return Panel(draw, f"Ψ̂{'₁₂'[index]}, with the ideal dashed")


def _order(trials: Trials) -> Findings:
    errors_deg = [trial.rms(ERROR, 100, 120) for trial in trials]
    claims = [
        Claim(
            "With q = 2, two sines are never learnt.", "RMS error, 100–120 s (°)", errors_deg[0], above=0.1
        ),
        Claim(
            "Ours: q = 4 can hold both sines, and does better, though it learns slowly.",
            "its RMS error over that of q = 2",
            ratio(errors_deg[1], errors_deg[0]),
            below=1,
        ),
    ]
    return Findings({"error_rms": errors_deg}, claims)


def _draw_last_errors(axes: Axes, trials: Trials) -> None:
    for trial, tint in zip(trials, tints(len(trials)), strict=True):
        end = trial.cut(115, 120)
        trace(axes, end, end[ERROR], tint, label=f"q = {len(trial.model['lambdas'])}")
    over_time(axes, end, "Retinal error at the end", "$e$ (°)")


SCENARIOS = (
    Scenario(
        "psi-convergence",
        "Ψ̂ converges on the ideal",
        "the theory",
        _convergence,
        grid((_approach(0), _approach(1), error_envelope("{frequency} Hz", 5))),
    ),
    Scenario(
        "model-order",
        "The model's order",
        "an open problem",
        _order,
        grid((error_envelope("q = {order}", 10), Panel(_draw_last_errors, "the error in the last 5 s"))),
    ),
)
