"""What an audit found: the components, and the predictions before and after."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from vce.arrays import Floats
from vce.quality.outliers import observation_forms
from vce.report.figures import style
from vce.report.pages.components import for_people
from vce.studies.adjustment import Adjustment
from vce.studies.auditing import Audit

MOST_COMPONENTS_DRAWN = 30
_AXIS_LABELS = {
    "×": "Factor on the standard deviation [×]",
    "mm": "Standard deviation [mm]",
    "ppm": "Standard deviation [ppm]",
}


def components(result: Adjustment | Audit) -> Figure:
    shown = for_people(result.components).head(MOST_COMPONENTS_DRAWN)
    units = list(shown.groupby("root_unit", sort=False))
    figure, panels = style.new_figure(
        0.55 * len(units) + 0.26 * len(shown) + 0.3, len(units), height_ratios=[len(own) + 0.5 for _, own in units]
    )
    for axes, (unit, own) in zip(panels, units, strict=True):
        rows = np.arange(len(own))
        axes.hlines(
            rows,
            np.sqrt(own["lower_95"]),
            np.sqrt(own["upper_95"]),
            color=style.BLUE,
            linewidth=2,
            label="95 % interval",
        )
        axes.plot(own["root"], rows, "o", color=style.INK, label="estimate", clip_on=False)
        for row in rows[own["root"].isna()]:
            axes.annotate(f" {own['state'].iloc[row]}", (0, row), va="center", fontsize=style.FONT_POINTS)
        if unit == "×":
            axes.axvline(1, color=style.VERMILION, linestyle="--", linewidth=1, label="as stated")
        axes.set_yticks(rows, [style.literal(name) for name in own["name"]])
        axes.set(xlim=(0, None), ylim=(len(own) - 0.4, -0.6), xlabel=_AXIS_LABELS[unit])
    style.legend_below(figure)
    return figure


def prediction(result: Audit) -> Figure:
    figure, (coverage, by_length) = style.new_figure(3.1, 1, 2)
    fits = {"as stated": result._as_stated, "audited": result.adjustment._analysis.fit}
    solution = result.adjustment._analysis.solution
    length_m = np.linalg.norm(np.diff(solution.xyz_m[solution.problem.ends], axis=1)[:, 0], axis=1)
    levels = np.linspace(0, 0.999, 200)
    coverage.plot([0, 100], [0, 100], color=style.GREY, linewidth=1, label="a right model")
    by_length.axhline(1, color=style.GREY, linewidth=1)
    for (label, fit), colour, marker, line in zip(
        fits.items(), (style.VERMILION, style.BLUE), "so", ("--", "-"), strict=True
    ):
        if fit is None:
            continue
        forms, dimensions = observation_forms(fit.solution), fit.solution.layout.rows_of_observation
        tested = np.isfinite(forms)
        inside = np.searchsorted(np.sort(special.chdtr(dimensions, forms)[tested]), levels) / max(tested.sum(), 1)
        forms = forms / dimensions
        coverage.plot(100 * levels, 100 * inside, line, color=colour, label=label)
        _binned(by_length, length_m[tested & (length_m > 0)], forms[tested & (length_m > 0)], colour, marker + line)
    coverage.set(
        xlabel="Size of the prediction's region [%]", ylabel="Observations inside it [%]", xlim=(0, 100), ylim=(0, 101)
    )
    by_length.set(xlabel="Length [km]", ylabel="Error found over error expected [×]", ylim=(0, None))
    style.length_axis(by_length, length_m / 1e3)
    style.legend_below(figure)
    return figure


def _binned(axes: Axes, length_m: Floats, forms: Floats, colour: str, line: str) -> None:
    if len(forms):
        bins = np.array_split(np.argsort(length_m), int(np.clip(len(forms) // 12, 1, 12)))
        sizes = [np.sqrt(forms[own].mean()) for own in bins]
        axes.plot([np.median(length_m[own]) / 1e3 for own in bins], sizes, line, color=colour, markersize=4)
