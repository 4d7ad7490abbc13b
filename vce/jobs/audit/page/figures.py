"""Each vector against its prediction, as stated and as audited."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from vce.arrays import Floats
from vce.document.figures import style
from vce.jobs.adjustment.result import analysis_of
from vce.jobs.audit.result import Audit
from vce.jobs.blunders.statistics import observation_forms


def prediction(result: Audit) -> Figure:
    figure, (coverage, by_length) = style.new_figure(3.1, 1, 2)
    fits = {"as stated": result._as_stated, "audited": analysis_of(result.adjustment).fit}
    solution = analysis_of(result.adjustment).solution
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
        sizes = [np.sqrt(forms[rows].mean()) for rows in bins]
        axes.plot([np.median(length_m[rows]) / 1e3 for rows in bins], sizes, line, color=colour, markersize=4)
