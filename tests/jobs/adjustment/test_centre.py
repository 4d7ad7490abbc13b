"""Bovshin's reduction, his station model and his three checks."""

import dense
import numpy as np
import pandas as pd
import pytest
from dense import TERMS, XYZ
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import vce
from vce.jobs.adjustment.centre.station_model import fit_station_model

D_COLUMNS = ["dxx", "dxy", "dxz", "dyy", "dyz", "dzz"]


def vector_solution(count, theta=None, worse=1.0):
    """Bovshin's covariance from planted station variances and a distance term."""
    random = np.random.default_rng(3)
    xyz = random.uniform(0, 50_000, (count, 3))
    roots = np.eye(3) + 0.1 * random.normal(size=(count, 3, 3))
    d = 4e-6 * roots @ roots.transpose(0, 2, 1)
    d[2] *= worse
    absolute = block_diag(*d)
    if theta is not None:
        absolute -= np.kron(np.linalg.norm(xyz[:, None] - xyz, axis=2), theta) / 2
    omega = np.kron(np.c_[-np.ones(count - 1), np.eye(count - 1)], np.eye(3))
    vectors = pd.DataFrame(xyz[1:] - xyz[0], columns=XYZ).assign(id=[f"P{k}" for k in range(1, count)])
    return vectors, omega @ absolute @ omega.T, d


def test_a_complete_set_gives_the_papers_three_terms():
    vectors, covariance, d = vector_solution(8)
    result = vce.centre_of_gravity(vectors, covariance, reference="P0")
    expected = np.block(
        [[(i == j) * d[i] - (d[i] + d[j]) / 8 + d.sum(axis=0) / 64 for j in range(8)] for i in range(8)]
    )
    assert_allclose(result.covariance(), expected, atol=1e-18)
    assert np.linalg.matrix_rank(result.covariance()) == 21
    assert_allclose(result.stations[XYZ].sum(), 0, atol=1e-9)
    assert result.checks == {"overall": "untestable", "uniformity": "passed", "correlations": "passed"}


def test_recovers_station_variances_and_the_distance_term():
    theta = 1e-10 * np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
    vectors, covariance, d = vector_solution(12, theta)
    result = vce.centre_of_gravity(vectors, covariance, reference="P0")
    assert_allclose(result.distance_term_m2_per_m, theta, atol=1e-20)
    assert_allclose(result.stations[D_COLUMNS], d[:, *np.triu_indices(3)], atol=1e-15)
    assert result.checks["correlations"] == "passed"


def test_the_fit_on_a_sample_of_pairs_is_their_least_squares_solution():
    random = np.random.default_rng(0)
    count, anchors = 9, np.array([1, 4, 6])
    xyz, root = random.normal(size=(count, 3)), random.normal(size=(27, 27))
    blocks = (root @ root.T).reshape(count, 3, count, 3).transpose(0, 2, 1, 3)
    distance = np.linalg.norm(xyz[:, None] - xyz, axis=2)
    pairs = [(i, j) for i in range(count) for j in range(i) if i in anchors or j in anchors]
    design = [[*(np.eye(count)[i] + np.eye(count)[j]), distance[i, j]] for i, j in pairs]
    values = [(blocks[i, i] + blocks[j, j] - blocks[i, j] - blocks[j, i]).ravel() for i, j in pairs]
    expected = np.linalg.lstsq(design, values)[0].reshape(-1, 3, 3)
    model = fit_station_model(blocks[range(count), range(count)], blocks[:, anchors], anchors, distance[:, anchors])
    assert_allclose([*model.station_variances_m2, model.distance_term_m2_per_m], expected, atol=1e-10)


def test_an_adjustment_gives_what_its_vector_solution_gives():
    case = dense.random_case(1)
    result = vce.adjust(case.network(), fix="P0")
    vectors = result.stations[["id"]].join(result.stations[XYZ] - case.truth[0]).iloc[1:]
    given = vce.centre_of_gravity(vectors, result.covariance(case.ids[1:]), reference="P0")
    columns = [*XYZ, "sx", "sy", "sz"]
    assert_allclose(result.centre_of_gravity.stations[columns], given.stations[columns], atol=1e-8)
    assert_allclose(result.centre_of_gravity.stations[D_COLUMNS], given.stations[D_COLUMNS], atol=1e-14)
    assert_allclose(given.covariance(), vce.adjust(case.network(), free=True).covariance(case.ids), atol=1e-14)


def test_a_weak_station_and_a_tolerance():
    vectors, covariance, _ = vector_solution(10, worse=16)
    result = vce.centre_of_gravity(vectors, covariance, reference="P0", tolerance_m=0.005)
    assert result.stations["id"][result.stations["weak"] == 1].tolist() == ["P2"]
    assert result.checks["overall"] == result.checks["uniformity"] == "failed"
    assert vce.centre_of_gravity(vectors, covariance, reference="P0", tolerance_m=0.02).checks["overall"] == "passed"


def test_an_error_shared_by_two_stations_inflates_their_correlation():
    vectors, covariance, _ = vector_solution(15)
    shared = np.isin(range(1, 15), [4, 9]).astype(float)
    result = vce.centre_of_gravity(
        vectors, covariance + 5e-6 * np.kron(np.outer(shared, shared), np.eye(3)), reference="P0"
    )
    assert result.correlations.query("inflated == 1")[["first", "second"]].to_numpy().tolist() == [["P4", "P9"]]


def test_a_sound_corridor_is_not_flagged_for_its_shape():
    pairs = [(k, k + step) for k in range(60) for step in (1, 2) if k + step < 60]
    table = pd.DataFrame(
        [(f"P{a}", f"P{b}", 900.0 * (b - a), 0, 0) for a, b in pairs], columns=["from", "to", *dense.DELTAS]
    )
    centre = vce.adjust(vce.Network(table), apriori=True).centre_of_gravity
    covariance = centre.covariance()
    assert covariance[0, 3] / np.sqrt(covariance[0, 0] * covariance[3, 3]) > 0.9
    assert centre.checks["correlations"] == "passed"
    given = vce.centre_of_gravity(centre.stations, covariance)
    assert given.checks["correlations"] == "passed"


@pytest.mark.parametrize("stations", [15, 60, 500])
def test_a_sound_sparse_network_passes(stations):
    assert vce.adjust(vce.simulate(stations, seed=2).network).centre_of_gravity.checks["correlations"] == "passed"


def test_a_pair_tied_far_tighter_to_each_other_than_to_the_rest_is_flagged():
    table = vce.simulate(14, seed=2).network.baselines
    pair = table.loc[5, ["from", "to"]].tolist()
    table.loc[table["from"].isin(pair) ^ table["to"].isin(pair), TERMS] *= 100
    inflated = vce.adjust(vce.Network(table)).centre_of_gravity.correlations.query("inflated == 1")
    assert set(pair) in [set(row) for row in inflated[["first", "second"]].to_numpy()]


def test_a_wrong_covariance_is_refused():
    vectors, covariance, _ = vector_solution(4)
    with pytest.raises(vce.InputError, match="9 rows"):
        vce.centre_of_gravity(vectors, covariance[:6, :6], reference="P0")
    with pytest.raises(vce.InputError, match="positive semi-definite"):
        vce.centre_of_gravity(vectors, -covariance, reference="P0")
