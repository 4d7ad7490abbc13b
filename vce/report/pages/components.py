"""Variance components, in units that people read."""

import numpy as np
import pandas as pd

from vce.report.document import Column, Picture, Table, number, significant
from vce.report.figures.catalogue import picture
from vce.studies.adjustment import Adjustment

# A component's unit in the files; then for people: its unit, the factor to it, and the unit of its root.
DISPLAY_UNITS = {"m²": ("mm²", 1e6, "mm"), "1": ("", 1.0, "×"), "(m/m)²": ("ppm²", 1e12, "ppm")}


def for_people(components: pd.DataFrame) -> pd.DataFrame:
    """The same table in mm², ppm² or as a factor, with the root of each estimate."""
    unit, factor, root_unit = (components["unit"].map({k: v[n] for k, v in DISPLAY_UNITS.items()}) for n in range(3))
    scaled = {name: components[name] * factor for name in ("variance", "std_error", "lower_95", "upper_95")}
    return components.assign(**scaled, unit=unit, factor=factor, root_unit=root_unit, root=np.sqrt(scaled["variance"]))


def component_blocks(result: Adjustment, folder: str) -> list[str | Table | Picture]:
    if result.components.empty:
        return []
    shown = for_people(result.components)
    roots = [
        f"{significant(root, 3)} {unit}" if root == root else state
        for root, unit, state in shown[["root", "root_unit", "state"]].to_numpy()
    ]
    columns = [
        Column("Component", "name"),
        *(
            Column(heading, key, significant)
            for heading, key in (
                ("Variance", "variance"),
                ("Std error", "std_error"),
                ("95 % from", "lower_95"),
                ("to", "upper_95"),
            )
        ),
        Column("Unit", "unit"),
        Column("Its root", "sigma"),
        number("Redundancy", "redundancy", 1, in_terminal=False),
    ]
    blocks: list[str | Table | Picture] = [
        Table("Estimated variance components", shown.assign(sigma=roots), columns, f"{folder}components.csv")
    ]
    blocks.append(picture("components", result, "The components as standard deviations, with their 95 % intervals."))
    if len(shown) <= 7:
        history = pd.DataFrame(result.iterations.iloc[:, 1:].to_numpy() * shown["factor"].to_numpy()).rename(
            columns=str
        )
        headings = [
            f"{label} [{unit}]" if unit else label for label, unit in zip(shown["name"], shown["unit"], strict=True)
        ]
        steps = [
            number("Step", "step", 0),
            *(Column(heading, str(k), significant) for k, heading in enumerate(headings)),
        ]
        blocks.append(
            Table(
                "Iteration history",
                history.reset_index(names="step"),
                steps,
                f"{folder}iterations.csv",
                in_terminal=False,
            )
        )
    return blocks
