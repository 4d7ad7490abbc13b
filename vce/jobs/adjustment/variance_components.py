"""Estimated variance components as tables, and what users must be told about them."""

import numpy as np
import pandas as pd

from vce.engine.fit import Fit
from vce.engine.intervals import component_intervals
from vce.notices import Notice, listing, notice

COLUMNS = ["name", "component", "group", "unit", "variance", "std_error", "lower_95", "upper_95", "redundancy", "state"]


def components_table(fit: Fit) -> pd.DataFrame:
    """Return one row for each variance component. One that the network does not determine has NaN values."""
    estimate = fit.estimate
    if estimate is None:
        return pd.DataFrame(columns=COLUMNS)
    determined = estimate.separability.determined
    variances = np.where(estimate.at_zero, 0.0, estimate.variances)
    numbers = [variances, np.sqrt(np.abs(estimate.covariance.diagonal())), *component_intervals(estimate)]
    numbers.append(variances * estimate.equations.traces)
    states = [estimate.separability.invisible, ~determined, estimate.at_zero]
    values = [
        *zip(*((c.label, c.name, c.group, c.unit) for c in fit.weighting.components), strict=True),
        *(np.where(determined, column, np.nan) for column in numbers),
        np.select(states, ["not estimable", "not separable", "zero"], "estimated"),
    ]
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))


def iterations_table(fit: Fit) -> pd.DataFrame:
    """The components at the start (step 0) and after each step."""
    if fit.estimate is None:
        return pd.DataFrame(columns=["step"])
    table = pd.DataFrame(fit.estimate.history, columns=[component.label for component in fit.weighting.components])
    table.insert(0, "step", table.index, allow_duplicates=True)
    return table


def component_notes(fit: Fit) -> list[Notice]:
    estimate = fit.estimate
    if estimate is None:
        return []
    labels = np.array([component.label for component in fit.weighting.components])
    notes = []
    if not estimate.converged:
        notes.append(notice("components-unconverged", count=len(estimate.history) - 1))
    if estimate.separability.invisible.any():
        notes.append(notice("components-not-estimable", names=listing(labels[estimate.separability.invisible])))
    notes += [
        notice("components-inseparable", choices=" from ".join(labels[list(members)]))
        for members in estimate.separability.inseparable
    ]
    zero = estimate.at_zero & estimate.separability.determined
    if estimate.degenerate.any():
        notes.append(notice("components-degenerate", names=listing(labels[estimate.degenerate])))
    if zero.any():
        notes.append(notice("components-zero", names=listing(labels[zero])))
    return notes


# Maps a component's unit in the files to the unit shown in reports, the factor to that, and the unit of its root.
DISPLAY_UNITS = {"m²": ("mm²", 1e6, "mm"), "1": ("", 1.0, "×"), "(m/m)²": ("ppm²", 1e12, "ppm")}


def for_people(components: pd.DataFrame) -> pd.DataFrame:
    """Convert a table of components to mm², ppm² or plain factors, and add the root of each estimate."""
    unit, factor, root_unit = (components["unit"].map({k: v[n] for k, v in DISPLAY_UNITS.items()}) for n in range(3))
    scaled = {name: components[name] * factor for name in ("variance", "std_error", "lower_95", "upper_95")}
    return components.assign(**scaled, unit=unit, factor=factor, root_unit=root_unit, root=np.sqrt(scaled["variance"]))
