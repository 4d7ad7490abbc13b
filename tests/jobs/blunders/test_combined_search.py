"""The search over components, vectors and setups, the causes that it names, and the verdict that it gives."""

import dense
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

import vce
from vce.project.writing import document_of


def poor_heights(seed=0):
    """Sessions whose heights are five times as noisy as their plan, which correlates X, Y and Z strongly."""
    case = dense.session_case(seed, 8, 12)
    case.covariance = block_diag(*(frame.T @ np.diag([1e-6, 1e-6, 25e-6]) @ frame for frame in case.frames))
    return case.noisy(np.random.default_rng(seed))


def spoiled(case, vectors, local_m):
    errors = case.misclosure.reshape(-1, 3).copy()
    errors[vectors] += np.array(local_m) @ case.frames[vectors[0]]
    return case.observed(errors.ravel())


def removed(result):
    return np.flatnonzero(result.vectors["status"] == "removed").tolist()


def dense_tau(case, pattern):
    """The studentised test of one bias, from the drop in vpv when it is a further unknown."""
    root = np.linalg.inv(np.linalg.cholesky(case.covariance))
    without, with_bias = (
        np.linalg.lstsq(root @ design, root @ case.misclosure, rcond=None)[1][0]
        for design in (case.design[:, 3:], np.column_stack([case.design[:, 3:], pattern]))
    )
    return np.sqrt((without - with_bias) / without * (len(pattern) - case.design.shape[1] + 3))


@pytest.mark.parametrize("height_m", [0.045, 1.8])
def test_a_height_error_that_x_y_and_z_hide_is_removed(height_m):
    case = spoiled(poor_heights(), [7], [0, 0, height_m])
    network = case.network()
    assert removed(vce.adjust(network, snoop=True, search="plain")) == []
    result = vce.adjust(network, snoop=True)
    assert (removed(result), result.snooping["test"].tolist()) == ([7], ["up"])
    pattern = np.kron(np.eye(36)[7], case.frames[7][2])
    assert abs(result.snooping["statistic"][0]) == pytest.approx(dense_tau(case, pattern), rel=1e-6)
    assert document_of(result).has_failure


def test_a_wrong_antenna_height_takes_its_whole_setup_out():
    case = spoiled(poor_heights(), [6, 7, 8], [0, 0, 0.04])
    result = vce.adjust(case.network(), snoop=True)
    assert (removed(result), set(result.snooping["test"])) == ([6, 7, 8], {"setup up"})
    pattern = np.kron(np.eye(36)[6:9].sum(axis=0), dense.frame(case.truth[2])[2])
    assert abs(result.snooping["statistic"][0]) == pytest.approx(dense_tau(case, pattern), rel=1e-6)
    assert result.causes[["cause", "station", "session"]].to_numpy().tolist() == [["antenna height", "P2", "s2"]]


def test_a_spur_of_a_wrong_setup_stays_and_is_named():
    case = spoiled(poor_heights(), [6, 7, 8], [0, 0, 0.2])
    case.baselines.loc[8, "to"] = "SPUR"
    result = vce.adjust(case.network(), snoop=True)
    assert result.snooping["action"].tolist() == ["removed", "removed", "kept"]
    assert "outliers-kept" in [notice["code"] for notice in result.summary["notices"]]


def test_one_vector_off_in_height_has_candidates_and_no_cause():
    case = spoiled(poor_heights(), [7], [0, 0, 0.2])
    causes, rover = vce.adjust(case.network()).causes, case.baselines["to"][7]
    assert causes["cause"].tolist() == ["unknown"]
    assert set(causes["candidates"][0].split("; ")) == {
        f"the vector P2 to {rover} itself",
        f"the antenna height at {rover} in session s2",
    }


def test_a_gross_error_that_points_at_no_station_is_no_wrong_name():
    case = spoiled(poor_heights(), [7], [3.0, -7.0, 2.0])
    assert vce.adjust(case.network()).causes["cause"].tolist() == ["unknown"]


@pytest.mark.parametrize(("chance", "fails"), [(0.015, False), (0.002, True)])
def test_the_global_test_fails_the_verdict_only_at_its_share_of_alpha(chance, fails):
    case = poor_heights()
    summary = vce.adjust(case.network()).summary
    factor = np.sqrt(stats.chi2.isf(chance, summary["dof"]) / summary["vpv"])
    result = vce.adjust(case.observed(factor * case.misclosure).network())
    assert (result.summary["global_test"], document_of(result).has_failure) == ("failed", fails)


def test_an_unknown_search_is_refused():
    with pytest.raises(vce.InputError, match="combined or plain"):
        vce.adjust(vce.example("dam"), search="all")
