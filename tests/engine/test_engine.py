"""The sparse engine against dense formulas and statsmodels, with sessions and every kind of datum."""

import dense
import numpy as np
import pytest
import statsmodels.api as sm
from dense import XYZ
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag

import vce

DATUMS = ["one held", "three held", "by axes", "weighted", "weighted by axes", "free", "free over some"]


def both_ways(case, datum):
    """The product's adjustment, and the dense one."""
    count = len(case.ids)
    design, misclosure, covariance = case.design, case.misclosure, case.covariance
    conditions, columns, options = np.empty((0, 3 * count)), {}, {}

    def local_rows(axes):
        return np.array([np.kron(np.eye(count)[k], dense.frame(case.truth[k])[axis]) for k, axis in axes])

    if datum == "one held":
        conditions, options = dense.holding(case, 2), {"fix": ["P2"]}
    elif datum == "three held":
        conditions, columns = dense.holding(case, 0, 1, 5), {"fixed": np.isin(range(count), [0, 1, 5])}
    elif datum == "by axes":
        conditions = local_rows([(0, 0), (0, 1), (3, 2), (4, 2), (6, 1)])
        options = {"fix": ["P0:ne", "P3:u", "P4:u", "P6:e"]}
    elif datum.startswith("weighted"):
        axes = (
            [(k, axis) for k in (1, 4, 7) for axis in range(3)]
            if datum == "weighted"
            else [(1, 0), (1, 1), (4, 2), (7, 0), (7, 2)]
        )
        sigma = np.full((count, 3), np.nan)
        for number, place in enumerate(axes):
            sigma[place] = 0.002 + 0.001 * number
        columns = dict(zip(["sn", "se", "su"], sigma.T, strict=True))
        design, misclosure = np.vstack([design, local_rows(axes)]), np.r_[misclosure, np.zeros(len(axes))]
        covariance = block_diag(covariance, np.diag(sigma[~np.isnan(sigma)] ** 2))
    else:
        chosen = range(count) if datum == "free" else [1, 3, 8]
        conditions = np.kron(np.isin(range(count), chosen)[None], np.eye(3))
        options = {"free": True if datum == "free" else [case.ids[k] for k in chosen]}
    return (
        vce.adjust(case.network(**columns), **options),
        dense.Solution(design, misclosure, covariance, conditions),
        covariance,
    )


@pytest.mark.parametrize("datum", DATUMS)
@pytest.mark.parametrize(("seed", "stations"), [(0, 9), (1, 14), (2, 90)])
def test_equals_dense_formulas(seed, stations, datum):
    case = dense.random_case(seed, stations, extra=stations + 3)
    result, expected, _ = both_ways(case, datum)
    rows, factor = result.observations, expected.factor
    assert result.summary["dof"] == expected.dof
    assert result.summary["vpv"] == pytest.approx(expected.vpv, rel=1e-6)
    assert_allclose(result.stations[XYZ], case.truth + expected.x.reshape(-1, 3), rtol=0, atol=2e-8)
    assert_allclose(result.covariance(case.ids), factor * expected.q, rtol=1e-6, atol=1e-12)
    assert_allclose(
        result.stations[["sx", "sy", "sz"]].to_numpy().ravel() ** 2, factor * np.diag(expected.q), rtol=1e-6, atol=1e-13
    )
    local = block_diag(*map(dense.frame, case.truth))
    assert_allclose(
        result.stations[["sn", "se", "su"]].to_numpy().ravel() ** 2,
        factor * np.diag(local @ expected.q @ local.T),
        rtol=1e-6,
        atol=1e-13,
    )
    centring = np.kron(np.eye(stations) - 1 / stations, np.eye(3))
    assert_allclose(
        result.stations[["cog_sx", "cog_sy", "cog_sz"]].to_numpy().ravel() ** 2,
        factor * np.diag(centring @ expected.q @ centring),
        rtol=1e-6,
    )
    assert_allclose(rows["residual"], expected.v, atol=2e-8)
    assert_allclose(rows["s_adjusted"] ** 2, factor * np.diag(expected.q_adjusted), rtol=1e-6, atol=1e-13)
    assert_allclose(rows["redundancy"], expected.redundancy, atol=1e-6)

    testable = np.diag(expected.m) > 1e-4 * np.diag(expected.p)
    assert_allclose(rows["w"][testable], expected.w[testable], atol=1e-5)
    assert_allclose(rows["tau"][testable], expected.w[testable] / np.sqrt(factor), atol=1e-5)
    delta0 = stats.norm.isf((1 - 0.95 ** (1 / rows["w"].count())) / 2) + stats.norm.ppf(0.8)
    m, p = np.diag(expected.m)[testable], np.diag(expected.p)[testable]
    assert_allclose(rows["mdb"][testable], delta0 * np.sqrt(factor / m), rtol=1e-6)
    assert_allclose(rows["bias_to_noise"][testable] ** 2, delta0**2 * (p / m - 1), rtol=1e-6, atol=1e-9)

    shifts = (expected.q @ expected.design.T @ expected.p).T.reshape(len(rows), stations, 3)
    for row in np.flatnonzero(testable)[::5]:
        effect = shifts[row] * rows["mdb"][row]
        own = [case.ids.index(rows[end][row]) for end in ("from", "to")]
        assert_allclose(result.bias_effect(row)[dense.DELTAS], effect, atol=1e-8)
        assert rows["mdb_shift"][row] == pytest.approx(np.linalg.norm(effect[own], axis=1).max(), abs=1e-8)
    for vector in range(len(case.baselines)):
        own = slice(3 * vector, 3 * vector + 3)
        weighted = (expected.p @ expected.v)[own]
        statistic = weighted @ np.linalg.solve(expected.m[own, own], weighted) / (3 * factor)
        assert result.vectors["statistic_3d"][vector] == pytest.approx(statistic, abs=1e-4)


@pytest.mark.parametrize("datum", DATUMS)
def test_equals_statsmodels_gls(datum):
    case = dense.random_case(5, 12, extra=14)
    result, expected, covariance = both_ways(case, datum)
    gls = sm.GLS(expected.misclosure, expected.reduced, sigma=covariance).fit()
    assert result.summary["dof"] == gls.df_resid
    assert result.summary["variance_factor"] == pytest.approx(gls.scale, rel=1e-6)
    assert_allclose(result.stations[XYZ], case.truth + (expected.free @ gls.params).reshape(-1, 3), rtol=0, atol=2e-8)
    assert_allclose(
        result.covariance(case.ids), expected.free @ gls.cov_params() @ expected.free.T, rtol=1e-6, atol=1e-12
    )


@pytest.mark.parametrize("fix", [["P0"], ["P0:ne", "P3:u", "P4:u", "P6:ne"]])
def test_minque_equals_labants_equations(fix):
    case = dense.random_case(3, 40, extra=40)
    result = vce.adjust(case.network(), model="minque", fix=fix)
    conditions = np.array(
        [
            np.kron(np.eye(40)[int(item[1])], dense.frame(case.truth[int(item[1])])["neu".index(axis)])
            for item in fix
            for axis in item[3:] or "neu"
        ]
    )
    selectors = [np.kron(np.eye(80), np.diag(np.eye(3)[axis])) for axis in range(3)]
    history = result.iterations[XYZ].to_numpy()
    length_m = np.linalg.norm(case.baselines[dense.DELTAS], axis=1)
    assert_allclose(history[0], np.mean((0.005 + 1e-6 * length_m) ** 2))
    for before, after in zip(history, [*history[1:], history[-1]], strict=True):
        following, s = dense.minque_step(case.design, case.misclosure, conditions, selectors, before)
        assert_allclose(after, following, rtol=1e-5)
    assert_allclose(result.components["std_error"], np.sqrt(2 * np.diag(np.linalg.inv(s))), rtol=1e-6)


def test_manufacturer_with_a_vertical_rule():
    case = dense.random_case(4)
    length_m = np.linalg.norm(case.baselines[dense.DELTAS], axis=1)
    sigmas = np.column_stack([0.003 + 0.5e-6 * length_m] * 2 + [0.01 + 2e-6 * length_m])
    covariance = block_diag(*(r.T @ np.diag(s**2) @ r for r, s in zip(case.frames, sigmas, strict=True)))
    model = vce.Manufacturer(constant_m=0.003, ppm=0.5, vertical_constant_m=0.01, vertical_ppm=2)
    expected = dense.Solution(case.design, case.misclosure, covariance, dense.holding(case, 0))
    assert_allclose(vce.adjust(case.network(), model=model).observations["w"], expected.w, atol=1e-6)


def test_each_vectors_rms_divides_its_covariance():
    case = dense.random_case(6)
    rms = np.linspace(0.003, 0.02, len(case.baselines))
    case.baselines["rms"] = rms
    root = np.repeat(rms, 3) ** -0.5
    expected = dense.Solution(
        case.design, case.misclosure, case.covariance * np.outer(root, root), dense.holding(case, 0)
    )
    result = vce.adjust(case.network(), model="covariance-rms", fix="P0")
    assert result.summary["vpv"] == pytest.approx(expected.vpv)
    assert_allclose(result.observations["tau"], expected.w / np.sqrt(expected.factor), atol=1e-6)
    assert_allclose(result.stations["sx"] ** 2, expected.factor * np.diag(expected.q)[::3], atol=1e-12)


def test_one_rms_for_all_changes_only_the_unit_of_weight():
    network = dense.random_case(6).network()
    plain, divided = (vce.adjust(network, model=m, apriori=True) for m in ("covariance", vce.CovarianceRms(rms=0.004)))
    assert divided.summary["variance_factor"] == pytest.approx(0.004 * plain.summary["variance_factor"])
    assert divided.summary["global_test"] == plain.summary["global_test"]
    assert_allclose(divided.observations["w"], plain.observations["w"])
    assert_allclose(divided.stations["sx"], plain.stations["sx"])


def test_approximate_coordinates_do_not_matter():
    case = dense.random_case(7)
    exact = vce.adjust(case.network(), fix="P0")
    rough = case.points()
    rough.loc[1:, XYZ] += np.random.default_rng(0).normal(0, 3000, (8, 3))
    for points in (rough, rough.head(1)):
        result = vce.adjust(vce.Network(case.baselines, points, sessions=case.sessions), fix="P0")
        assert_allclose(result.stations.set_index("id").loc[case.ids, XYZ], exact.stations[XYZ], rtol=0, atol=1e-8)


def test_control_known_in_plan_only_and_in_height_only():
    case = dense.random_case(8).observed(0.0)
    geodetic = np.array([dense.geodetic(xyz) for xyz in case.truth]) * [180 / np.pi, 180 / np.pi, 1]
    points = case.points().drop(columns=XYZ).head(2).assign(fixed=["ne", "u"])
    points[["lat", "lon", "h"]] = [[*geodetic[0, :2], np.nan], [np.nan, np.nan, geodetic[1, 2]]]
    result = vce.adjust(vce.Network(case.baselines, points))
    assert_allclose(result.stations.set_index("id").loc[case.ids, XYZ], case.truth, rtol=0, atol=1e-7)


@pytest.mark.parametrize("fix", [(), ("P3",)])
def test_no_position_at_all_gives_relative_coordinates(fix):
    case = dense.random_case(9)
    result = vce.adjust(vce.Network(case.baselines, sessions=case.sessions), fix=fix)
    xyz = result.stations.set_index("id").loc[case.ids, XYZ].to_numpy()
    absolute = vce.adjust(case.network()).stations[XYZ].to_numpy()
    assert_allclose(xyz, absolute - (absolute[3] if fix else absolute.mean(axis=0)), atol=1e-8)
    assert result.stations[["lat", "h", "su"]].isna().all(axis=None)
    assert "relative coordinates" in result.summary["warnings"][0]


def test_every_station_held():
    case = dense.random_case(10)
    result = vce.adjust(case.network(fixed=1))
    assert result.summary["vpv"] == pytest.approx(case.misclosure @ np.linalg.solve(case.covariance, case.misclosure))
    assert_allclose(result.observations["redundancy"], 1)


def test_a_disabled_vector_leaves_its_session_and_keeps_its_rows():
    case = dense.random_case(11, extra=14)
    row = int(case.baselines["session"].duplicated().idxmax())
    case.baselines["enabled"] = case.baselines.index != row
    kept = np.repeat(case.baselines["enabled"].to_numpy(), 3)
    expected = dense.Solution(
        case.design[kept], case.misclosure[kept], case.covariance[np.ix_(kept, kept)], dense.holding(case, 0)
    )
    rows = vce.adjust(case.network()).observations
    assert_allclose(rows["w"][kept], expected.w, atol=1e-6)
    assert rows["status"][~kept].tolist() == ["removed"] * 3
