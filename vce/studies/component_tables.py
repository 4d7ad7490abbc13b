"""Estimated variance components as tables, and what users must be told about them."""

import numpy as np
import pandas as pd

from vce.engine.fit import Fit
from vce.errors import listing
from vce.quality.intervals import component_intervals

COLUMNS = ["name", "component", "group", "unit", "variance", "std_error", "lower_95", "upper_95", "redundancy", "state"]


def components_table(fit: Fit) -> pd.DataFrame:
    """A component that the network does not determine has no numbers."""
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


def component_notes(fit: Fit) -> list[str]:
    estimate = fit.estimate
    if estimate is None:
        return []
    labels = np.array([component.label for component in fit.weighting.components])
    notes = []
    if not estimate.converged:
        notes.append(
            f"The variance components did not converge in {len(estimate.history) - 1} steps. Do not rely on them, "
            "or on the standard deviations; try fewer components."
        )
    if estimate.separability.invisible.any():
        notes.append(
            f"Too few residuals depend on {listing(labels[estimate.separability.invisible])}, so this network cannot "
            "estimate it. Such an error can still be in the coordinates."
        )
    notes += [
        f"This network cannot separate {' from '.join(labels[list(members)])}. Their joint effect is estimated and "
        "used, but none has a value of its own."
        for members in estimate.separability.inseparable
    ]
    zero = estimate.at_zero & estimate.separability.determined
    if estimate.degenerate.any():
        notes.append(
            f"With {listing(labels[estimate.degenerate])} at zero, some observations count as all but exact, and the "
            "standard deviations that follow are too small. Use a model with fewer components."
        )
    if zero.any():
        notes.append(f"Estimated as zero: {listing(labels[zero])}. The upper limit says how large it may still be.")
    return notes
