"""A least-squares problem before its weights: observations, unknowns, and their linearisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from vce.arrays import Floats, Indices, Mask
from vce.engine.datum import Datum
from vce.engine.layout import Layout
from vce.equations.control import ControlCoordinates
from vce.equations.family import Family
from vce.equations.vectors import CartesianVectors
from vce.network.graph import components
from vce.progress import announce


@dataclass(frozen=True)
class Linearisation:
    """v = A x - l at `xyz_m`, where `basis` turns a node's three unknowns into X, Y, Z."""

    xyz_m: Floats
    basis: Floats
    design: sparse.csr_array  # every row, inactive ones too, so that they get a residual
    misclosure: Floats
    jacobians: list[Floats]  # the same matrix, by batch


class Problem:
    """`removed` lists observations to leave out: vectors are numbered first, then control coordinates."""

    def __init__(
        self, datum: Datum, correlated_pairs: Indices, removed: Indices | None = None, like: "Problem | None" = None
    ) -> None:
        """`like` is a problem on the same datum, whose analysis is used again where it fits."""
        announce("Ordering the stations")
        self.correlated_pairs = correlated_pairs
        self.datum, self.survey = datum, datum.survey
        stations, axes = np.nonzero(~np.isnan(datum.control_sigma_m))
        self.families: list[Family] = [CartesianVectors(self.survey)]
        if len(stations):
            self.families.append(ControlCoordinates(self.survey, stations, axes))
        self.control_variances_m2 = datum.control_sigma_m[stations, axes] ** 2
        self.active: Mask = np.ones(sum(len(family.nodes) for family in self.families), dtype=bool)
        if removed is not None:
            self.active[removed] = False
        if (
            like
            and np.array_equal(like.active, self.active)
            and np.array_equal(like.correlated_pairs, correlated_pairs)
        ):
            self.layout: Layout = like.layout
            vars(self)["first_linearisation"] = like.first_linearisation
        else:
            self.layout = Layout(self.families, correlated_pairs, self.active, datum.wholly_held)
        self.observation_count = int(self.layout.active_rows.sum())
        self.unknown_count = int((~datum.held).sum())
        self.dof = self.observation_count - self.unknown_count

    @cached_property
    def is_linear(self) -> bool:
        return not len(self.datum.partly_held) and all(family.is_linear for family in self.families)

    @cached_property
    def first_linearisation(self) -> Linearisation:
        return self.linearise(self.datum.starting_xyz_m())

    @cached_property
    def ends(self) -> Indices:
        """(observations, 2): the first and last station of each."""
        return np.concatenate([family.nodes[:, [0, -1]] for family in self.families])

    def stays_connected(self, active: Mask) -> bool:
        """Whether, with only these observations, every station keeps a tie and every part a datum."""
        count, is_tie = len(self.survey.ids), self.ends[:, 0] != self.ends[:, 1]
        ties = self.ends[active & is_tie]
        if len(np.setdiff1d(self.ends[~active & is_tie], ties)):
            return False
        control = self.datum.held.copy()
        control[self.survey.end[~self.survey.is_baseline & active[: len(self.survey.end)]]] = True
        weighted = np.argwhere(~np.isnan(self.datum.control_sigma_m))
        control[*weighted[active[len(active) - len(weighted) :]].T] = True
        part = components(count, ties[:, 0], ties[:, 1])
        return all(np.bincount(part, control[:, axis]).all() for axis in range(3))

    def geocentric_design(self, linear: Linearisation) -> sparse.csr_array:
        """The design matrix by X, Y, Z of every station, held or not."""
        if not len(self.datum.partly_held):
            return linear.design
        return sparse.vstack(
            [_sparse_rows(f.nodes, f.linearise(linear.xyz_m).jacobian, len(linear.xyz_m)) for f in self.families],
            format="csr",
        )

    def linearise(self, xyz_m: Floats) -> Linearisation:
        basis = self.datum.basis(xyz_m)
        equations = [family.linearise(xyz_m) for family in self.families]
        jacobians = [equation.jacobian for equation in equations]
        if len(self.datum.partly_held):
            jacobians = [
                np.einsum("mrsi,msij->mrsj", jacobian, basis[family.nodes])
                for family, jacobian in zip(self.families, jacobians, strict=True)
            ]
        parts = [_sparse_rows(f.nodes, j, len(xyz_m)) for f, j in zip(self.families, jacobians, strict=True)]
        return Linearisation(
            xyz_m,
            basis,
            sparse.vstack(parts, format="csr"),
            np.concatenate([equation.misclosure.ravel() for equation in equations]),
            [batch.pack(jacobians[batch.family]) for batch in self.layout.batches],
        )


def _sparse_rows(nodes: Indices, jacobian: Floats, node_count: int) -> sparse.csr_array:
    count, rows = jacobian.shape[:2]
    columns = np.broadcast_to(3 * nodes[:, None, :, None] + np.arange(3), jacobian.shape)
    present = jacobian != 0
    starts = np.concatenate([[0], np.cumsum(present.reshape(count * rows, -1).sum(axis=1))])
    return sparse.csr_array((jacobian[present], columns[present], starts), shape=(count * rows, 3 * node_count))
