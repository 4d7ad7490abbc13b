"""Any set of overlapping variance components, each optionally split by a column."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vce.arrays import Indices
from vce.network import cells
from vce.network.survey import Survey
from vce.notices import listing, notice, refusal
from vce.weights.patterns import PATTERNS, SCALAR_UNITS, Piece, custom_pattern, is_scale, scalar_pattern
from vce.weights.stated import require_covariances
from vce.weights.weighting import Component, Entries, StochasticModel, Term, Weighting, with_stated_positions

MOST_COMPONENTS = 200
NO_GROUP = "(none)"
# The variance with which an added component starts where there is no stated covariance to go by.
PLAIN_START_M2 = 0.005**2


@dataclass(frozen=True, eq=False)
class Components(StochasticModel):
    """A covariance that is the sum of the named components, estimated by restricted maximum likelihood.

    The analyst's scalars are left out.

    Parameters
    ----------
    names : sequence of str
        The components. 'scale:receiver' splits one by a column of the observations. For vectors they are
        'scale' (a factor on the stated covariance), 'constant' (m²), 'ppm' ((m/m)²) and 'setup' (m²), each also with
        '-h' or '-v' for its horizontal or vertical part, and 'x', 'y' and 'z' (m²). 'scale-h' and 'scale-v' go
        together. For terrestrial observations they are the name of a kind (a factor on its stated variances),
        'distance-constant' (m²) and 'distance-ppm' ((m/m)²).
    group_by : str, optional
        The column that splits every component that names no column itself.
    custom : mapping of str to array_like, optional
        Further components by name, each with the pattern in m² that its factor multiplies: a number or a 3x3 matrix
        for every row of the baselines, or one matrix over all their X, Y, Z rows.
    start : mapping of str to float, optional
        Positive starting values by name, each in its component's unit.

    Examples
    --------
    >>> import vce
    >>> str(vce.Components(["scale:date", "constant-h"]))
    'estimated components: scale by date + constant-h'
    >>> result = vce.adjust(vce.example("cierny-vah"), model=vce.Components(["x", "y", "z"]))
    >>> (1000 * result.components["variance"] ** 0.5).round(1).tolist()  # mm
    [7.5, 5.2, 5.7]
    """

    name: ClassVar[str] = "components"
    names: Sequence[str] = ()
    _: KW_ONLY
    group_by: str | None = None
    custom: Mapping[str, ArrayLike] = field(default_factory=dict, repr=False)
    start: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        listed = self.names.split(",") if isinstance(self.names, str) else self.names
        names = [item.strip() for item in listed if item.strip()]
        names += [name for name in self.custom if name not in {item.partition(":")[0] for item in names}]
        object.__setattr__(self, "names", tuple(names))
        columns = self._columns
        unknown = [name for name in (*columns, *self.start) if name not in {*PATTERNS, *SCALAR_UNITS, *self.custom}]
        if unknown or not names:
            problem = notice("no-such-component", names=listing(unknown)) if unknown else notice("no-component")
            raise refusal("choose-components", problem=problem, choices=", ".join([*PATTERNS, *SCALAR_UNITS]))
        if len(columns) < len(names) or set(self.custom) & {*PATTERNS, *SCALAR_UNITS}:
            raise refusal("component-twice", choices=", ".join(names))
        if ("scale-h" in columns) != ("scale-v" in columns):
            raise refusal("scale-h-and-v")
        if set(self.start) - set(columns) or not all(0 < value < math.inf for value in self.start.values()):
            raise refusal("bad-start")

    @property
    def _columns(self) -> dict[str, str | None]:
        """Each component, and the column that splits it."""
        return {name: column or self.group_by for name, _, column in (item.partition(":") for item in self.names)}

    def __str__(self) -> str:
        parts = (f"{name} by {column}" if column else name for name, column in self._columns.items())
        return f"estimated components: {' + '.join(parts)}"

    def _weighting(self, survey: Survey) -> Weighting:
        """Build the terms. Vectors, or a terrestrial kind, that no component acts on keep their stated covariance."""
        pieces = {
            name: custom_pattern(name, self.custom[name], survey)
            if name in self.custom
            else PATTERNS[name].pieces(survey)
            for name in self._columns
            if name not in SCALAR_UNITS and len(survey.start)
        }
        is_scaled = any(map(is_scale, pieces))
        typical_m2 = (
            float(np.median(survey.vectors.covariance.diagonal_blocks.trace(axis1=1, axis2=2))) / 6
            if is_scaled
            else PLAIN_START_M2
        )
        components: list[Component] = []
        component_of: dict[str, Indices] = {}
        terms: list[Term] = []
        scalars: list[Indices] = [np.empty(0, dtype=np.intp)]
        for name, column in self._columns.items():
            if name in SCALAR_UNITS:
                rows, values = scalar_pattern(name, survey)
                codes, groups = _groups(survey.terrestrial.table.iloc[rows], column)
                places = [3 * len(survey.start) + rows[codes == code] for code in range(len(groups))]
                terms += [
                    Term(len(components) + k, len(components) + k, Entries(group_rows, group_rows, values[codes == k]))
                    for k, group_rows in enumerate(places)
                ]
                scalars.append(rows)
                unit, start = SCALAR_UNITS[name], float(np.median(survey.terrestrial.variance[rows] / values))
            elif name in pieces:
                codes, groups = _groups(survey.vectors.table, column)
                component_of[name] = len(components) + codes
                unit, start = (
                    PATTERNS[name].unit if name in PATTERNS else "1",
                    _natural_start(name, pieces[name][0], typical_m2),
                )
            else:
                raise refusal("component-without-vectors", name=name)
            components += [Component(name, self.start.get(name) or start, unit, group) for group in groups]
        if len(components) > MOST_COMPONENTS:
            raise refusal("too-many-components", count=len(components), most_components=MOST_COMPONENTS)
        if pieces:
            known = with_stated_positions(survey, np.zeros((len(survey.start), 3, 3))).scaled(
                np.full(len(survey.start), 1.0 - is_scaled)
            )
        else:
            require_covariances(survey)
            known = survey.analyst_covariance
        every = [(name, piece) for name, pattern in pieces.items() for piece in pattern]
        pairs = [np.column_stack([piece.first, piece.second])[piece.first < piece.second] for _, piece in every]
        terms += [
            term
            for name, piece in every
            for term in _terms(piece, component_of[name], component_of[piece.partner or name])
        ]
        return Weighting(
            Entries.of_vectors(known),
            np.concatenate([known.pairs, *pairs]),
            tuple(components),
            tuple(terms),
            reweighted_terrestrial=np.unique(np.concatenate(scalars)),
        )


def _natural_start(name: str, piece: Piece, typical_m2: float) -> float:
    """Return a starting value: 1 for a scale, or else the value that adds about `typical_m2` to a typical vector."""
    if is_scale(name):
        return 1.0
    diagonal_blocks = piece.blocks[piece.first == piece.second]
    sizes = np.sqrt(np.einsum("bij,bij->b", diagonal_blocks, diagonal_blocks))
    return typical_m2 / float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


def _groups(table: pd.DataFrame, column: str | None) -> tuple[Indices, list[str]]:
    if column is None:
        return np.zeros(len(table), dtype=np.intp), [""]
    offered = {str(name).lower(): name for name in table.columns if not str(name).startswith("_")}
    key = column if column in table else offered.get(column.lower(), cells.FILE if column == "file" else None)
    if key is None:
        raise refusal("unknown-group-column", column=column, names=listing([*offered.values(), "file"], 30))
    codes, groups = pd.factorize(cells.text(table, key).replace("", NO_GROUP), sort=True)
    return codes, list(groups)


def _terms(piece: Piece, left: Indices, right: Indices) -> list[Term]:
    """Split a piece by the pair of components that each block falls under."""
    keys = left[piece.first] * MOST_COMPONENTS + right[piece.second]
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return [
        Term(
            *divmod(int(key), MOST_COMPONENTS),
            Entries.of_blocks(piece.first[members], piece.second[members], piece.blocks[members]),
        )
        for key, members in zip(distinct, np.split(order, starts[1:]), strict=False)
    ]


def grouping_columns(model: Components) -> dict[str, str | None]:
    """Each component's name, and the column that splits it."""
    return model._columns
