"""The correlations that a network's shape alone would give: the yardstick for Bovshin's third check."""

from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, Indices, Mask
from vce.engine.solution import Solution
from vce.solver.cholesky import Factor
from vce.solver.structure import Structure


@dataclass(frozen=True)
class Shape:
    """The scalar covariances about the centre of gravity that the network's shape alone would give.

    `diagonal_blocks` holds each station's variance, `columns` its covariances with the anchors, and `ties` the
    covariance of each pair of stations that were observed together.
    """

    diagonal_blocks: Floats
    columns: Floats
    ties: Floats
    completeness: float  # the share of all pairs of stations that were observed together


def shape_of_solution(solution: Solution, anchors: Indices, ties: Indices) -> Shape:
    """Return the covariances of an idealised network with the same ties and datum.

    Its variances depend on length alone, and each session counts as the complete set of its baselines.
    """
    problem, layout = solution.problem, solution.layout
    survey, datum = problem.survey, problem.datum
    active = np.flatnonzero(problem.active[: len(survey.start)])
    rows = 3 * active[:, None] + np.arange(3)
    variance_m2 = layout.blocks(solution.covariance, rows).trace(axis1=1, axis2=2) / 3
    is_baseline = survey.is_baseline[active]
    level, power = _length_law(survey.length_m[active][is_baseline], variance_m2[is_baseline])

    edges, weights = [], []
    for batch in layout.batches:
        first, second = np.triu_indices(batch.nodes.shape[1], 1)
        ends = np.stack([batch.nodes[:, first].ravel(), batch.nodes[:, second].ravel()], axis=1)
        length_m = np.linalg.norm(solution.xyz_m[ends[:, 0]] - solution.xyz_m[ends[:, 1]], axis=1)
        edges.append(ends)
        weights.append(2 / (batch.nodes.shape[1] * level * np.maximum(length_m, 1.0) ** power))
    weight = np.concatenate(weights)
    grounding = np.nan_to_num(datum.control_sigma_m**-2.0).mean(axis=1) + datum.held.mean(axis=1) * np.median(weight)
    np.add.at(grounding, survey.end[active][~is_baseline], 1 / variance_m2[~is_baseline])
    return _shape_of_graph(layout.structure, np.concatenate(edges), weight, grounding, datum.wholly_held, anchors, ties)


def shape_of_distances(distance_m: Floats, variances_m2: Floats, anchors: Indices) -> Shape:
    """Return the covariances of an idealised network whose ties are unknown.

    The model has one variance for all stations and a distance term, both fitted to the variances of all pairs.
    """
    from scipy.optimize import nnls

    count = len(distance_m)
    pairs = np.triu_indices(count, 1)
    unit = max(float(distance_m.max()), 1.0)
    design = np.column_stack([np.full(len(pairs[0]), 2.0), distance_m[pairs] / unit])
    station, per_unit = nnls(design, variances_m2[pairs] / max(float(variances_m2.max()), 1e-300))[0]
    covariance = station * np.eye(count) - per_unit * distance_m / (2 * unit)
    covariance = covariance - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None] + covariance.mean()
    spread = per_unit * design[:, 1].mean()
    completeness = 2 * station / (2 * station + spread) if station > 0 else 0.0
    return Shape(covariance.diagonal(), covariance[:, anchors], np.empty(0), completeness)


def _length_law(length_m: Floats, variance_m2: Floats) -> tuple[float, float]:
    """Fit variance = level * length ** power, in logarithms so that no single vector dominates."""
    if not len(length_m):
        return 1.0, 0.0
    x, y = np.log(np.maximum(length_m, 1.0)), np.log(variance_m2)
    power = float(np.clip(np.mean((x - x.mean()) * y) / x.var(), 0, 2)) if x.var() > 1e-6 else 0.0
    return float(np.exp(y.mean() - power * x.mean())), power


def _shape_of_graph(
    structure: Structure,
    edges: Indices,
    weight: Floats,
    grounding: Floats,
    held: Mask,
    anchors: Indices,
    ties: Indices,
) -> Shape:
    count = structure.node_count
    weight = np.where(edges[:, 0] == edges[:, 1], 0.0, weight)
    loose = ~held[edges].any(axis=1)
    laplacian = np.zeros(structure.entry_count)
    np.add.at(laplacian, structure.locate(*edges[loose].T)[0], -weight[loose])
    laplacian[structure.diagonal] += (1 + 1e-12) * np.bincount(edges.ravel(), np.repeat(weight, 2), count) + grounding
    laplacian[structure.diagonal[held]] = 1.0
    factor = Factor(structure, laplacian[:, None, None])

    loads = np.zeros((count, len(anchors) + 1))
    loads[anchors, np.arange(len(anchors))], loads[:, -1] = 1.0, 1 / count
    solved = factor.solve(loads * ~held[:, None])
    means, selected = solved[:, -1], factor.selected_inverse().ravel()
    entries = np.minimum(structure.locate(*ties.T)[0], len(selected) - 1)
    return Shape(
        selected[structure.diagonal] * ~held - 2 * means + means.mean(),
        solved[:, :-1] - means[:, None] - means[anchors] + means.mean(),
        selected[entries] * ~held[ties].any(axis=1) - means[ties].sum(axis=1) + means.mean(),
        min(1.0, len(ties) / (count * (count - 1) / 2)),
    )
