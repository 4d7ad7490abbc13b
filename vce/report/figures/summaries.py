"""The models side by side, and the stations about the centre of gravity."""

import numpy as np
from matplotlib.figure import Figure

from vce.report.figures import style
from vce.studies.adjustment import Adjustment
from vce.studies.comparison import Comparison
from vce.studies.ranking import DECISIVE

MOST_STATION_BARS = 20


def models(result: Comparison) -> Figure:
    table = result.table.sort_values("rank", kind="stable")
    figure, panels = style.new_figure(1.0 + 0.3 * len(table), 1, 3, sharey=True)
    columns = (
        (table["criterion"], "Behind the best [criterion]", "{:,.1f}"),
        (1e3 * table["mean_space_error"], "Mean space error [mm]", "{:,.2f}"),
        (table["outliers"] + table["removed"], "Failed components [count]", "{:,.0f}"),
    )
    rows = np.arange(len(table))
    for axes, (values, label, form) in zip(panels, columns, strict=True):
        bars = axes.barh(rows, values.fillna(0), 0.6, color=style.BLUE)
        texts = ["–" if np.isnan(value) else form.format(value) for value in values.astype(float)]
        axes.bar_label(
            bars, texts, padding=3, fontsize=style.FONT_POINTS, bbox={"facecolor": "white", "linewidth": 0, "pad": 0.5}
        )
        axes.set(xlabel=label, xlim=(0, 1.35 * max(values.fillna(0).max(), DECISIVE if axes is panels[0] else 1.0)))
    panels[0].axvline(DECISIVE, color=style.VERMILION, linestyle="--", linewidth=1, label="clearly worse beyond this")
    panels[0].set_yticks(rows, [style.literal(name) for name in table["model"]])
    panels[0].invert_yaxis()
    style.legend_below(figure)
    return figure


def centre(result: Adjustment) -> Figure:
    reduced = result.centre_of_gravity
    stations = reduced.stations.nlargest(MOST_STATION_BARS, "space_error")
    figure, (errors, pairs) = style.new_figure(max(2.8, 1.0 + 0.15 * len(stations)), 1, 2)
    rows = np.arange(len(stations))
    errors.barh(rows, 1e3 * stations["space_error"], 0.7, color=np.where(stations["weak"], style.VERMILION, style.BLUE))
    errors.axvline(
        1e3 * reduced.stations["space_error"].median(),
        color=style.INK,
        linestyle=":",
        linewidth=1,
        label="median station",
    )
    if reduced.tolerance_m:
        errors.axvline(1e3 * reduced.tolerance_m, color=style.VERMILION, linestyle="--", linewidth=1, label="tolerance")
    errors.set_yticks(rows, [style.literal(name) for name in stations["id"]])
    errors.set(xlabel="Space error about the centre [mm]", ylim=(len(rows) - 0.4, -0.6))

    pairs.axline((0, 0), slope=1, color=style.GREY, linewidth=1)
    for inflated, label, colour, marker in (
        (0, "pair of stations", style.BLUE, "o"),
        (1, "inflated", style.VERMILION, "^"),
    ):
        own = reduced.correlations[reduced.correlations["inflated"] == inflated]
        if len(own):
            size = 5.0 if inflated else style.mark_size(len(own))
            style.dots(
                pairs,
                own["shape"].to_numpy(),
                own["correlation"].to_numpy(),
                color=colour,
                marker=marker,
                markersize=size,
                label=label,
            )
    pairs.set(xlabel="Correlation from the shape alone [−1 to 1]", ylabel="Correlation found [−1 to 1]")
    style.legend_below(figure)
    return figure
