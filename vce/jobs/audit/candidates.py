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

# With fewer degrees of freedom for each component, a variance has a standard error of more than half its size.
DOF_A_COMPONENT = 8
FEWEST_OF_A_KIND = 12
LARGEST_AUTOMATIC_SESSION = 100


def candidate_models(survey: Survey, dof: int, group_by: str | None) -> list[Components]:
    """Return the models to try, with the plain scale first.

    `group_by` splits the scale components by group, and leaves the added components common to all groups.
    """

    def by_direction(family: str) -> list[str]:
        return [f"{family}-h", f"{family}-v"] if survey.frame.knows_up else [family]

    if not has_covariances(survey):
        raise refusal("audit-without-covariances", choices=",".join(by_direction("constant") + by_direction("ppm")))
    name_lists: list[Sequence[str]] = [["scale"], by_direction("scale")] if len(survey.start) else [[]]
    if survey.is_baseline.any():
        name_lists += [
            ["scale", *by_direction("constant")],
            [*by_direction("scale"), *by_direction("constant")],
            ["scale", *by_direction("constant"), *by_direction("ppm")],
            [*by_direction("scale"), *by_direction("constant"), *by_direction("ppm")],
        ]
        if _shares_occupations(survey):
            name_lists += [
                ["scale", *by_direction("setup")],
                [*by_direction("scale"), *by_direction("setup")],
                [*by_direction("scale"), *by_direction("setup"), *by_direction("constant")],
            ]
        if group_by is None:
            name_lists.append([*by_direction("constant"), *by_direction("ppm")])
    name_lists = [names for names in name_lists if len(names) <= 1 or DOF_A_COMPONENT * len(names) <= dof]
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
    name_lists = [
        [*names, *variant] for variant in variants for names in (name_lists if variant is kinds else name_lists[:3:2])
    ]
    split = f":{group_by}" if group_by else ""
    distinct = dict.fromkeys(
        tuple(name + split * (name.startswith("scale") or not len(survey.start)) for name in names)
        for names in name_lists
    )
    return [Components(names) for names in distinct]


def _shares_occupations(survey: Survey) -> bool:
    if cells.text(survey.vectors.table, "session").nunique() < 2:
        return False
    ends = occupations(survey)[survey.is_baseline]
    largest = np.bincount(components(int(ends.max()) + 1, ends[:, 0], ends[:, 1])[ends[:, 0]]).max()
    return bool(1 < largest <= LARGEST_AUTOMATIC_SESSION)
