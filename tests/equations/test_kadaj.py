"""Kadaj (2016): four ASG-EUPOS stations. Values that the paper misprints are the recomputed ones (docs/methods.md)."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vce

IDS = np.array(["GIZY", "JLGR", "KOSZ", "USDL"])
XYZ_M = np.array(
    [
        [3486403.5385, 1392187.3370, 5139218.6640],
        [3878289.7496, 1092566.8446, 4928217.8516],
        [3590530.4065, 1042990.5409, 5150117.6518],
        [3837558.2233, 1596303.0315, 4822409.6403],
    ]
)
LATITUDES = [(54, 2, 8.805541), (50, 55, 10.050525), (54, 12, 12.190732), (49, 25, 58.460097)]
LONGITUDES = [(21, 46, 3.962343), (15, 43, 59.694227), (16, 11, 51.790188), (22, 35, 8.765000)]
ARCSECONDS = np.column_stack([np.dot(angles, [3600, 60, 1]) for angles in (LATITUDES, LONGITUDES)])
HEIGHTS_M = np.array([166.825, 408.190, 123.162, 529.742])
CC_ARCSECONDS = 0.324


def network(truncated=False):
    start, end = np.array(list(combinations(range(4), 2))).T
    baselines = pd.DataFrame(XYZ_M[end] - XYZ_M[start], columns=["dx", "dy", "dz"])
    baselines = baselines.assign(**{"from": IDS[start], "to": IDS[end]}, sx=0.01, sy=0.01, sz=0.01)
    points = pd.DataFrame(XYZ_M, columns=list("xyz")).assign(id=IDS, fixed=[1, 0, 0, 0])
    if truncated:
        points.loc[1:, list("xyz")] = np.nan
        points.loc[1:, ["lat", "lon", "h"]] = np.column_stack([np.floor(ARCSECONDS) / 3600, np.floor(HEIGHTS_M)])[1:]
    return vce.Network(baselines, points)


def test_tables_1_and_2_the_error_of_the_attachment_point():
    lines = vce.ellipsoidal_vectors(network(), shift_m=[1, 1, 1])
    line = lines.iloc[0]
    for prefix in ("error", "linear"):
        assert_allclose(
            np.abs([line[f"{prefix}_dlat"], line[f"{prefix}_dlon"]]), [0.004435, 0.004742], rtol=0, atol=1e-6
        )
        assert_allclose([line[f"{prefix}_dh"], line[f"{prefix}_length"]], [-0.0186, -0.1315], rtol=0, atol=5e-5)
        assert line[f"{prefix}_azimuth"] / CC_ARCSECONDS == pytest.approx(0.074, abs=5e-4)
    assert (lines[["error_dh", "error_length"]].abs().max(axis=1) <= lines["bound"]).all()


def test_table_3_geodetic_coordinates():
    stations = vce.adjust(network()).stations
    assert_allclose(3600 * stations[["lat", "lon"]], ARCSECONDS, rtol=0, atol=1.5e-6)
    assert_allclose(stations["h"], HEIGHTS_M, rtol=0, atol=5e-4)


def test_table_4_pseudo_observations():
    lines = vce.ellipsoidal_vectors(network())
    assert_allclose(
        lines["dlat"],
        [-11218.755016, 603.385191, -16570.345444, 11822.140207, -5351.590428, -17173.730635],
        rtol=0,
        atol=1.5e-6,
    )
    assert_allclose(
        lines["dlon"],
        [-21724.268116, -20052.172155, 2944.802657, 1672.095961, 24669.070773, 22996.974812],
        rtol=0,
        atol=1.5e-6,
    )
    assert_allclose(lines["dh"], [241.3645, -43.6633, 362.9168, -285.0278, 121.5523, 406.5801], rtol=0, atol=1e-4)
    assert_allclose(1e7 * lines["s_dlat"] ** 2, [1.047, 1.046, 1.048, 1.046, 1.048, 1.048], rtol=0, atol=1.5e-3)
    assert_allclose(1e7 * lines["s_dlon"] ** 2, [2.621, 3.043, 2.463, 3.043, 2.462, 2.462], rtol=0, atol=1.5e-3)
    assert_allclose(
        lines["length"],
        [536667.6100, 364595.1161, 515224.3410, 366781.3736, 516440.3389, 689189.9210],
        rtol=0,
        atol=1e-4,
    )
    printed_cc = [2580239.1082, 3057635.2998, 1926378.3722, 52676.8427, 1177841.6782, 1530106.6416]
    assert np.abs(lines["azimuth"] * 3600 / CC_ARCSECONDS - printed_cc).max() == pytest.approx(560, abs=5)


def test_table_8_gauss_newton_in_arcs():
    result = vce.adjust(network(truncated=True), geometry=vce.Geometry(space="ellipsoid"))
    first, second, *_ = result._analysis.solution.corrections_m
    assert_allclose(
        first[1:], [[1.5613, 13.5604, 0.1899], [5.8973, 14.3234, 0.1620], [14.2142, 15.4138, 0.7422]], rtol=0, atol=1e-4
    )
    assert np.abs(second).max() < 1e-4


@pytest.mark.parametrize("model", ["I", "II", "III"])
def test_table_9_three_models_reach_the_same_coordinates(model):
    result = vce.adjust(
        network(truncated=True), geometry=vce.Geometry(space="ellipsoid", vector_model=model), apriori=True
    )
    assert_allclose(result.stations[list("xyz")], XYZ_M, rtol=0, atol=1e-6)
    # Models II and III take the attachment point as known, which changes a precision by up to s / R.
    assert_allclose(
        result.stations[["sx", "sy", "sz"]][1:], 0.01 / np.sqrt(2), rtol=1e-6 if model == "I" else 690 / 6371
    )
    steps = result.convergence.set_index("step")
    assert list(steps) == (["I"] if model == "I" else ["I", "II", "III"])
    assert_allclose(steps.loc[1], 15.41, atol=1.5)
    assert (steps.ffill().iloc[-1] < 1e-5).all()
