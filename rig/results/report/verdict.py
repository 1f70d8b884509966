"""The top of a session's report: which model is closest to the subject, in words, as a figure, and in numbers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from controller.columns import BLANK, CLAMP, DARK, VIEWS
from rig.common import palette
from rig.common.wording import counted
from rig.results.contest import Contest, Outcome
from rig.results.fitted import fitted_colors
from rig.results.report.figures import colours_of
from rig.results.report.page import Page, cell_text, plain
from rig.results.score import BASELINES, Rank, Score, share_text, verdict
from rig.results.score.means import EYE, MODELS, TARGET, Mean
from rig.results.trials.trace import runs

MOST_PANELS = 3
MOST_CONDITIONS = 100


def add_verdict(page: Page, contest: Contest) -> None:
    logged, fitted = contest.logged, contest.fitted
    if not logged.score.ranking():
        return
    page.section("Verdict")
    colours = colours_of(logged.score.titles)
    if fitted:
        seen = "Fitted models, on all of this session, which the fit has seen"
        page.text(
            f"Fitted models, on held-out data: {contest.held_out}"
            if contest.held_out
            else f"{seen}: {verdict(fitted.score)}"
        )
        _add_figure(page, fitted, fitted_colors(fitted.score.titles, contest.twins, colours), f" {seen}.")
        _add_tables(page, fitted.score, "Fitted")
    page.text(f"{'The models as logged: ' * bool(fitted)}{verdict(logged.score)}")
    if not fitted:
        _add_figure(page, logged, colours, " The models are as logged, with nothing fitted.")
    _add_tables(page, logged.score, "As logged")


def _add_figure(page: Page, outcome: Outcome, colours: Mapping[str, str], which: str) -> None:
    means = _unlike(outcome.means)
    caption = (
        f"Saccade-free velocity: the subject's mean ± SD, and each model's mean.{which} "
        f"The scores in the key are over {counted(len(outcome.score.conditions), 'condition')}."
    )
    with page.figure("verdict", caption, 3.7 + 0.2 * math.ceil(len(colours) / 2)) as figure:
        draw_verdict(figure, means, outcome.score, colours)


def _unlike(means: list[Mean]) -> list[Mean]:
    """Of each sequence of epochs, the condition with most repeats, and then the fastest. Blanks and clamps first."""

    def merit(mean: Mean) -> tuple[int, float]:
        return mean.repeats, float(np.nansum(mean.curves.mean.deg_s[TARGET]))

    chosen: dict[tuple[Any, ...], Mean] = {}
    for mean in sorted(means, key=merit, reverse=True):
        chosen.setdefault((mean.planar, *np.unique(mean.curves.mean.epochs)), mean)
    best = sorted(chosen.values(), key=lambda mean: not mean.curves.mean.views.any())[:MOST_PANELS]
    return sorted(best, key=means.index)


def draw_verdict(figure: Figure, means: list[Mean], score: Score, colours: Mapping[str, str]) -> None:
    ranks = [rank for rank in score.ranking() if rank.name not in BASELINES]
    styles = _styles(score.ranking(), colours)
    parts = [mean.curves.telling_part() for mean in means]
    widths = [max(np.ptp(part.time_s), 0.1) ** 0.5 for part in parts]
    shaded: set[str] = set()
    panels = figure.subplots(1, len(means), squeeze=False, width_ratios=widths)[0]
    for axes, mean, (time_s, (deg_s, views, _), sd_deg_s) in zip(panels, means, parts, strict=True):
        for view in (BLANK, DARK, CLAMP):
            for start, stop in zip(*runs(views == view), strict=True):
                axes.axvspan(
                    time_s[start], time_s[stop - 1], color=palette.SHADES[VIEWS[view]], alpha=0.6, lw=0
                )
                shaded.add(VIEWS[view])
        eye, models = deg_s[EYE], dict(zip(score.titles, deg_s[MODELS:], strict=True))
        axes.fill_between(time_s, eye - sd_deg_s, eye + sd_deg_s, color=palette.EYE, alpha=0.2, lw=0)
        axes.plot(time_s, deg_s[TARGET], color=palette.TARGET, lw=1, ls="--")
        axes.plot(time_s, eye, color=palette.EYE, lw=1.6 if mean.repeats > 1 else 0.9)
        for rank in reversed(ranks):
            axes.plot(time_s, models[rank.name], **styles[rank.name])
        # A model that runs away must not flatten the subject.
        own = deg_s[[TARGET, EYE]]
        low, high = np.percentile(np.r_[own[np.isfinite(own)], 0], [0.5, 99.5])
        low, high, room = min(low, 0), max(high, 0), max(high - low, 2)
        axes.set_ylim(low - 0.2 * room, high + 0.35 * room)
        axes.margins(x=0)
        axes.tick_params(labelsize=10)
        axes.set_title(f"{plain(mean.label, 75 // len(means))} ({counted(mean.repeats, mean.unit)})", size=11)
        axes.set_xlabel("time (s)", size=11)
        if mean.planar or axes is panels[0]:
            axes.set_ylabel("velocity along the path (°/s)" if mean.planar else "velocity (°/s)", size=11)
    spread = " ± SD" * any(mean.repeats > 1 for mean in means)
    stimulus = [
        Line2D([], [], color=palette.EYE, lw=1.6, label=f"subject{spread}"),
        Line2D([], [], color=palette.TARGET, lw=1, ls="--", label="target"),
        *(Patch(color=palette.SHADES[view], alpha=0.6, lw=0, label=view) for view in sorted(shaded)),
    ]
    figure.legend(handles=stimulus, loc="outside upper right", ncols=len(stimulus), fontsize=10.5)
    keys = [Line2D([], [], **styles[rank.name]) for rank in ranks]
    labels = [f"{place}. {plain(rank.title, 36)}: {_figures(rank)}" for place, rank in enumerate(ranks, 1)]
    figure.legend(keys, labels, loc="outside lower center", ncols=min(len(keys), 2), fontsize=10.5)


def _styles(ranking: list[Rank], colours: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """The closest model is bold, and any other that a baseline beats is pale. One that ties shows on top of it."""
    styles: dict[str, dict[str, Any]] = {}
    beaten = False
    for rank in ranking:
        beaten |= rank.name in BASELINES
        if rank.name not in BASELINES:
            width, alpha, layer = (2.8, 1.0, 3) if not styles else (1.1, 0.55, 2) if beaten else (1.3, 1.0, 4)
            styles[rank.name] = {"color": colours[rank.name], "lw": width, "alpha": alpha, "zorder": layer}
    return styles


def _figures(rank: Rank) -> str:
    share = "" if math.isnan(rank.explained) else f", explains {share_text(rank.explained)}"
    return rank.reason or f"{rank.rms_deg_s:.2f}°/s{share}"


def _add_tables(page: Page, score: Score, which: str) -> None:
    caption = f"{which}: RMS distance in °/s (and the share explained), overall and by"
    overall = [rank._asdict() for rank in score.ranking()]
    for key, rows in (("epoch", score.by_epoch()), ("condition", score.by_condition())):
        lines: dict[Any, dict[str, Any]] = {}
        for row in [*overall, *rows]:
            head = {
                key.capitalize(): row.get(key, "overall"),
                "Scored (s)": row["scored_s"],
                "Floor": row["floor_deg_s"],
            }
            share = (
                ""
                if math.isnan(row["explained"]) or row["name"] in BASELINES
                else f" ({row['explained']:.2f})"
            )
            text = row["reason"] or cell_text(row["rms_deg_s"]) + share.replace("-", "−")
            lines.setdefault(row.get(key), head)[row["title"]] = text
        cut = f" (the first {MOST_CONDITIONS})" * (len(lines) > MOST_CONDITIONS + 1)
        page.table(
            pd.DataFrame(lines.values()).head(MOST_CONDITIONS + 1), f"{caption} {key}{cut}", folded=True
        )
