"""Regional solutions, reduced to their junction stations, joined to national control (Ha, models 10 and 17).

A solution enters as its stations' differences from a reference station, which hold everything but its translation.
So the temporary datum drops out (his eq. 56), and the translation is computed afterwards. The unknowns are the
junction stations' national X, Y, Z, then in model 10 the rotations and the scale.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, cho_factor, cho_solve, solve_triangular

from vce.arrays import Floats, Indices, Mask, congruent, transposed
from vce.geodesy.helmert import frame_derivatives, frame_matrix
from vce.network.national import NationalControl
from vce.solver.givens import rotate_in

STEPS = 4
# Ha's weak prior (eq. 23), and the g above which a row is taken to be needed and not redundant.
WEAK_PRIOR, LARGEST_REDUNDANT_G = 1e-7, 1e9


@dataclass(frozen=True)
class Block:
    """A Helmert block: one solution, with covariances relative to its `reference` station."""

    ids: pd.Index
    xyz_m: Floats
    reference: int
    junctions: Indices  # the stations, other than the reference, that are control or are also in another block
    station_m2: Floats  # (stations, 3, 3): each station's covariance
    cross_m2: Floats  # (stations, 3, 3 × junctions): each station's covariance with the junction stations
    factor_dof: float  # the degrees of freedom of its variance factor; infinite where the covariances are as stated

    @property
    def ties(self) -> pd.Index:
        """The stations through which the block is joined: the reference, and then the junction stations."""
        return self.ids[[self.reference, *self.junctions]]

    def renamed(self, station: str, name: str) -> "Block":
        """Return the block with another name for one station, which then ties it to nothing."""
        return replace(self, ids=self.ids.where(self.ids != station, name))

    @property
    def junction_m2(self) -> Floats:
        return self.cross_m2[self.junctions].reshape(3 * len(self.junctions), 3 * len(self.junctions))

    @cached_property
    def interpolator(self) -> Floats:
        """The matrix that carries corrections at the junction stations to every station, shaped as `cross_m2`."""
        return np.asarray(self.cross_m2 @ np.linalg.inv(self.junction_m2))


class Junction:
    """The joint adjustment of the blocks' junction stations and the national control.

    `used` marks the control's rows that take part. With `turns`, the rotations and the scale are estimated too.
    """

    def __init__(
        self, blocks: list[Block], control: NationalControl, turn_and_scale: Floats, used: Mask, *, turns: bool
    ) -> None:
        self.blocks, self.control, self.used, self.turns = blocks, control, used, turns
        self.turn_and_scale = turn_and_scale.copy()
        self.ids = pd.Index(pd.unique(np.concatenate([block.ties for block in blocks])))
        self._places = [self.ids.get_indexer(block.ties) for block in blocks]
        self._control_places = self.ids.get_indexer(control.ids)
        # Rotations and scale are solved for as the shifts in metres that they cause across the network.
        self.extent_m = max(max(float(np.ptp(block.xyz_m, axis=0).max()) for block in blocks), 1.0)
        self.size = 3 * len(self.ids) + 4 * turns
        self.xyz_m: Floats = np.tile(control.xyz_m[0], (len(self.ids), 1))
        self._gnss_whitener = block_diag(*(np.linalg.inv(np.linalg.cholesky(block.junction_m2)) for block in blocks))
        self._control_whitener = np.linalg.inv(np.linalg.cholesky(control.covariance_m2[np.ix_(used, used)]))
        for _ in range(STEPS):
            design, right_side = self._whitened_rows()
            factor = cho_factor(design.T @ design)
            self._step(cho_solve(factor, design.T @ right_side))
        self.cofactors: Floats = cho_solve(factor, np.eye(self.size))
        self.observation_count = len(right_side)
        self.dof, self.vpv = len(right_side) - self.size, float(np.square(self._whitened_rows()[1]).sum())

    def _step(self, unknowns: Floats) -> None:
        self.xyz_m = self.xyz_m + unknowns[: self.xyz_m.size].reshape(-1, 3)
        if self.turns:
            self.turn_and_scale += unknowns[-4:] / self.extent_m

    def selector(self, places: Indices) -> Floats:
        """Return the derivatives of junction stations' coordinates by the unknowns, as (places, 3, unknowns)."""
        rows = np.zeros((len(places), 3, self.size))
        rows[np.arange(len(places))[:, None], np.arange(3), 3 * places[:, None] + np.arange(3)] = 1.0
        return rows

    def by_frame(self, xyz_m: Floats) -> Floats:
        """Return the derivatives of (1 + m) R X by the unknowns, as (points, 3, unknowns)."""
        rows = np.zeros((len(xyz_m), 3, self.size))
        if self.turns:
            rows[:, :, -4:] = np.einsum("kij,nj->nik", frame_derivatives(self.turn_and_scale), xyz_m) / self.extent_m
        return rows

    def _block_rows(self, number: int) -> tuple[Floats, Floats]:
        block, places = self.blocks[number], self._places[number]
        inverse, observed_m = (
            np.linalg.inv(frame_matrix(self.turn_and_scale)),
            block.xyz_m[block.junctions] - block.xyz_m[block.reference],
        )
        # Linearised at the observed differences, which unlike the first coordinates are good from the start.
        design = inverse @ (self.selector(places[1:]) - self.selector(places[:1]) - self.by_frame(observed_m))
        return design.reshape(-1, self.size), (
            observed_m - (self.xyz_m[places[1:]] - self.xyz_m[places[0]]) @ inverse.T
        ).ravel()

    def control_rows(self) -> tuple[Floats, Floats]:
        """Return the design matrix and the misclosures (given minus adjusted) of all control rows, used or not."""
        control, directions = self.control, self.control.directions
        places = self._control_places[control.station]
        return np.einsum("ri,riu->ru", directions, self.selector(places)), (
            (control.xyz_m[control.station] - self.xyz_m[places]) * directions
        ).sum(axis=1)

    def _whitened_rows(self) -> tuple[Floats, Floats]:
        gnss = np.vstack([np.column_stack(self._block_rows(number)) for number in range(len(self.blocks))])
        rows = np.vstack(
            [self._gnss_whitener @ gnss, self._control_whitener @ np.column_stack(self.control_rows())[self.used]]
        )
        return rows[:, :-1], rows[:, -1]

    @cached_property
    def _block_of_row(self) -> Indices:
        """The block of each of the solutions' rows. These come before the control's rows."""
        return np.repeat(np.arange(len(self.blocks)), [3 * len(block.junctions) for block in self.blocks])

    def responses(self, ties: list[tuple[int, str]]) -> tuple[Floats, Floats]:
        """Return the whitened residuals that errors of unit weight would leave, as columns, and the actual ones.

        The errors are in X, Y and Z of each of the `ties`, a block and a station, and then in each control row.
        """
        errors = np.zeros((len(self._block_of_row), len(ties), 3))
        for column, (number, station) in enumerate(ties):
            is_wrong = 1.0 * self.blocks[number].ties.isin([station])
            errors[self._block_of_row == number, column] = np.kron(is_wrong[1:, None] - is_wrong[0], np.eye(3))
        whitened = block_diag(self._gnss_whitener @ errors.reshape(len(errors), 3 * len(ties)), self._control_whitener)
        whitened /= np.maximum(np.linalg.norm(whitened, axis=0), np.finfo(float).tiny)
        design, right_side = self._whitened_rows()
        return whitened - design @ (self.cofactors @ (design.T @ whitened)), -right_side

    def variance_dof(self, row_variances: Floats) -> float:
        """Return the degrees of freedom of a test's variance, to which each whitened row contributes as given.

        That variance is a sum of the control's, which is known, and the solutions' estimated ones (Satterthwaite).
        """
        by_block = np.bincount(self._block_of_row, row_variances[: len(self._block_of_row)], len(self.blocks))
        doubt = float((by_block**2 / [block.factor_dof for block in self.blocks]).sum())
        return float(row_variances.sum()) ** 2 / doubt if doubt > 0 else np.inf

    @cached_property
    def vpv_variance_dof(self) -> float:
        """The degrees of freedom of the variance against which vpv is tested."""
        design = self._whitened_rows()[0]
        return self.variance_dof(1 - ((design @ self.cofactors) * design).sum(axis=1))

    def insert_by_givens(self) -> tuple[Floats, Indices]:
        """Solve again by rotating in the solutions' rows (eq. 46), then the control a station at a time.

        Ha starts from the control's factor (eq. 47) and rotates in the solution. Either order gives the same result,
        but a row of a solution's factor mixes its stations, so that a failure there would not name one.

        Return each control station's quadratic form against its prediction, and the rank of that form.
        """
        design, right_side = self._whitened_rows()
        factor = np.hstack([WEAK_PRIOR * np.eye(self.size), np.zeros((self.size, 2))])
        stations = np.concatenate([np.full(len(design) - self.used.sum(), -1), self.control.station[self.used]])
        forms, ranks = np.zeros(len(self.control.ids)), np.zeros(len(self.control.ids), dtype=np.intp)
        for station, row in zip(stations, np.column_stack([design, right_side, np.ones(len(design))]), strict=True):
            factor[:, -1] = 0.0
            rotate_in(factor, factor[:, :-2].copy(), row)
            # The last column has become 1 / sqrt(g).
            if station >= 0 and row[-1] ** 2 * LARGEST_REDUNDANT_G > 1:
                forms[station] += row[-2] ** 2
                ranks[station] += 1
        root = solve_triangular(factor[:, :-2], np.eye(self.size))
        self._step(root @ factor[:, -2])
        self.cofactors = root @ root.T
        return forms, ranks

    def translation(self, number: int) -> tuple[Floats, Floats]:
        """A block's whole translation, and its derivatives by the unknowns."""
        origin_m, place = self.blocks[number].xyz_m[self.blocks[number].reference], self._places[number][:1]
        return self.xyz_m[place[0]] - frame_matrix(self.turn_and_scale) @ origin_m, (
            self.selector(place) - self.by_frame(origin_m[None])
        )[0]

    def expanded(self, number: int, stations: Indices) -> tuple[Floats, Floats]:
        """Return some of a block's stations in the national frame, and their derivatives by the unknowns."""
        block, place, matrix = self.blocks[number], self._places[number][:1], frame_matrix(self.turn_and_scale)
        design, misclosure_m = self._block_rows(number)
        interpolator = block.interpolator[stations]
        offset_m = block.xyz_m[stations] - block.xyz_m[block.reference] - interpolator @ misclosure_m
        through_junctions = (interpolator.reshape(3 * len(stations), -1) @ design).reshape(len(stations), 3, -1)
        return self.xyz_m[place] + offset_m @ matrix.T, self.selector(
            place
        ) + matrix @ through_junctions + self.by_frame(offset_m)

    def stations(self, number: int) -> tuple[Floats, Floats]:
        """Return the national X, Y, Z of all of a block's stations, and each station's covariance."""
        block, parts = self.blocks[number], []
        for chunk in np.array_split(np.arange(len(block.ids)), 1 + len(block.ids) * self.size // 2_000_000):
            xyz_m, design = self.expanded(number, chunk)
            conditional_m2 = block.station_m2[chunk] - block.interpolator[chunk] @ transposed(block.cross_m2[chunk])
            parts.append(
                (
                    xyz_m,
                    congruent(frame_matrix(self.turn_and_scale), conditional_m2) + congruent(design, self.cofactors),
                )
            )
        return np.concatenate([xyz_m for xyz_m, _ in parts]), np.concatenate(
            [covariance_m2 for _, covariance_m2 in parts]
        )
