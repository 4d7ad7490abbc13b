"""The few sensible models among which an automatic audit chooses."""

from collections.abc import Sequence

import numpy as np

from vce.network import cells
from vce.network.graph import components
from vce.network.survey import Survey
from vce.network.terrestrial import DISTANCES, KINDS
from vce.notices import refusal
from vce.weights.components import Components
from vce.weights.patterns import occupations
from vce.weights.stated import has_covariances

# With fewer, a variance has a standard error of more than half its size.
DOF_A_COMPONENT = 8
FEWEST_OF_A_KIND = 12
LARGEST_AUTOMATIC_SESSION = 100


def candidate_models(survey: Survey, dof: int, group_by: str | None) -> list[Components]:
    """The plain scale comes first. `group_by` splits the scale, and leaves the added parts common to all."""

    def both(family: str) -> list[str]:
        return [f"{family}-h", f"{family}-v"] if survey.frame.knows_up else [family]

    if not has_covariances(survey):
        raise refusal("audit-without-covariances", choices=",".join(both("constant") + both("ppm")))
    lists: list[Sequence[str]] = [["scale"], both("scale")] if len(survey.start) else [[]]
    if survey.is_baseline.any():
        lists += [
            ["scale", *both("constant")],
            [*both("scale"), *both("constant")],
            ["scale", *both("constant"), *both("ppm")],
            [*both("scale"), *both("constant"), *both("ppm")],
        ]
        if _shares_occupations(survey):
            lists += [
                ["scale", *both("setup")],
                [*both("scale"), *both("setup")],
                [*both("scale"), *both("setup"), *both("constant")],
            ]
        if group_by is None:
            lists.append([*both("constant"), *both("ppm")])
    lists = [names for names in lists if len(names) <= 1 or DOF_A_COMPONENT * len(names) <= dof]
    # A kind with fewer observations keeps its stated variances, unless there is nothing else to estimate.
    counts = survey.terrestrial.table["kind"].value_counts()
    kinds = [
        kind
        for kind in KINDS
        if counts.get(kind, 0) >= (FEWEST_OF_A_KIND if len(survey.start) else min(FEWEST_OF_A_KIND, counts.max()))
    ]
    variants = [kinds]
    if survey.terrestrial.of(*DISTANCES).sum() >= 2 * FEWEST_OF_A_KIND:
        variants.append([*(kind for kind in kinds if kind not in DISTANCES), "distance-constant", "distance-ppm"])
    lists = [[*names, *variant] for variant in variants for names in (lists if variant is kinds else lists[:3:2])]
    split = f":{group_by}" if group_by else ""
    distinct = dict.fromkeys(
        tuple(name + split * (name.startswith("scale") or not len(survey.start)) for name in names) for names in lists
    )
    return [Components(names) for names in distinct]


def _shares_occupations(survey: Survey) -> bool:
    if cells.text(survey.vectors.table, "session").nunique() < 2:
        return False
    ends = occupations(survey)[survey.is_baseline]
    largest = np.bincount(components(int(ends.max()) + 1, ends[:, 0], ends[:, 1])[ends[:, 0]]).max()
    return bool(1 < largest <= LARGEST_AUTOMATIC_SESSION)
