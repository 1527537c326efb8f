"""A sweep's plot: a panel for each metric and, if some runs gave no answer, one that counts them."""

import io
import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

from agentnet.sweeps.results import Summary
from agentnet.sweeps.sweep import Sweep

_MARKERS = "osDvPX*hp<>"
_TITLES = {"nccc": "non-concurrent checks", "mncc": "MNCC", "checks": "constraint checks"}


def plot_png(sweep: Sweep, summaries: Sequence[Summary]) -> bytes:
    image = io.BytesIO()
    draw(sweep, summaries).savefig(image, format="png", dpi=100)
    return image.getvalue()


def draw(sweep: Sweep, summaries: Sequence[Summary]) -> Figure:
    variants = list(dict.fromkeys(summary.variant for summary in summaries))
    series = [[summary for summary in summaries if summary.variant == variant] for variant in variants]
    places, numeric = _places(series)
    unanswered = any(summary.unanswered for summary in summaries)
    widths = [4.0] * len(sweep.metrics) + [2.6] * unanswered
    figure = Figure(figsize=(max(sum(widths), 5) + 2.2, 3.7), layout="constrained")
    panels = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    for panel, metric in zip(panels, sweep.metrics, strict=False):
        _draw_metric(panel, metric, series, places, joined=numeric)
    if unanswered:
        _draw_unanswered(panels[-1], series, places)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", alpha=0.25)
        panel.set_xlabel(sweep.axis or "")
        if not numeric:
            panel.set_xticks(range(len(series[0])), [summary.x for summary in series[0]])
        elif all(x.is_integer() for x in places[0]):
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=9
    )
    figure.suptitle(sweep.title, fontsize=10)
    note = "Medians, with the quartiles around them."
    if any(summary.is_lower_bound(metric) for summary in summaries for metric in sweep.metrics):
        note += f" A ring marks a lower bound: some runs failed or were stopped after {sweep.timeout:g} s."
    figure.supxlabel(note, fontsize=8, color="0.35")
    return figure


def _places(series: Sequence[Sequence[Summary]]) -> tuple[list[list[float]], bool]:
    """Where each variant's points go, and whether the axis is one of numbers rather than of names."""
    try:
        return [[float(summary.x) for summary in line] for line in series], True
    except ValueError:
        shifts = [0.6 * ((index + 0.5) / len(series) - 0.5) for index in range(len(series))]
        return [[at + shift for at in range(len(series[0]))] for shift in shifts], False


def _draw_metric(
    panel: Axes, metric: str, series: Sequence[Sequence[Summary]], places: list[list[float]], joined: bool
) -> None:
    for index, (line, line_places) in enumerate(zip(series, places, strict=True)):
        points = sorted(zip(line_places, line, strict=True), key=lambda point: point[0])
        xs, color = [x for x, _ in points], f"C{index}"
        q1, median, q3 = (
            [getattr(summary.spreads.get(metric), key, math.nan) for _, summary in points]
            for key in ("q1", "median", "q3")
        )
        marker, style = _MARKERS[index % len(_MARKERS)], "-" if joined else ""
        panel.plot(
            xs, median, color=color, marker=marker, markersize=4, linestyle=style, label=line[0].variant
        )
        if joined:
            panel.fill_between(xs, q1, q3, color=color, alpha=0.13, linewidth=0)
        else:
            panel.vlines(xs, q1, q3, color=color, alpha=0.4, linewidth=4)
        bounds = [
            y if summary.is_lower_bound(metric) else math.nan
            for y, (_, summary) in zip(median, points, strict=True)
        ]
        panel.plot(xs, bounds, "o", color=color, markersize=11, fillstyle="none")
    panel.set_title(_TITLES.get(metric, metric.replace("_", " ")), fontsize=10)
    medians = [s.spreads[metric].median for line in series for s in line if metric in s.spreads]
    if medians and max(medians) > 30 * min(medians) > 0:
        panel.set_yscale("log")
        panel.yaxis.set_minor_formatter(NullFormatter())
    elif all(s.spreads[metric].q1 >= 0 for line in series for s in line if metric in s.spreads):
        panel.set_ylim(bottom=0)
    panel.yaxis.set_major_formatter(EngFormatter(unit="s") if metric == "seconds" else EngFormatter(sep=""))
    if metric == "speedup":
        panel.yaxis.set_major_formatter("{x:g}")


def _draw_unanswered(panel: Axes, series: Sequence[Sequence[Summary]], places: list[list[float]]) -> None:
    for index, (line, xs) in enumerate(zip(series, places, strict=True)):
        marker, counts = _MARKERS[index % len(_MARKERS)], [summary.unanswered for summary in line]
        panel.plot(xs, counts, marker, color=f"C{index}", fillstyle="none", clip_on=False)
    panel.set_title("runs without an answer", fontsize=10)
    panel.set_ylim(0, series[0][0].statuses.total())
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
