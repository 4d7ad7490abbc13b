"""Wang and Iz: grid coordinates as unknowns, a local grid, a geoid surface, plane networks and offsets."""

import dense
import numpy as np
import pandas as pd
import pytest
from combined import site
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

import vce

ROTATION_ARCSECONDS, SCALE_PPM = 58 * 60 + 37.37, -18.92


def projected(crs, geodetic):
    to_grid = Transformer.from_crs(CRS(crs).geodetic_crs, crs, always_xy=True)
    return np.column_stack(to_grid.transform(geodetic[:, 1], geodetic[:, 0]))


def test_rotation_scale_and_geoid_of_119_points():
    made = site(3, 119, place=(40.0, -83.0), noise=0, span_deg=0.1)
    east, north = projected("EPSG:26917", made.geodetic).T
    plan, control = north + 1j * east, np.arange(119) < 5
    centre = plan[control].mean()
    local = centre + (plan - centre) / ((1 + 1e-6 * SCALE_PPM) * np.exp(1j * np.radians(ROTATION_ARCSECONDS / 3600)))
    middle = made.xyz_m.mean(axis=0)
    north_km, east_km, _ = dense.frame(middle) @ (made.xyz_m - middle).T / 1e3
    planted = [-33.0, 0.012, -0.007, 2e-4, -3e-4, 1e-4]
    geoid_m = np.column_stack([north_km**0, north_km, east_km, north_km**2, north_km * east_km, east_km**2]) @ planted
    points = pd.DataFrame({"id": made.points["id"], "east": local.imag, "north": local.real, "h": made.geodetic[:, 2]})
    points = points.assign(fixed=["1", "ne", "ne", "ne", "ne"] + ["0"] * 114)[control]
    levelled = pd.DataFrame(
        {"kind": "height", "from": made.points["id"], "to": "", "value": made.geodetic[:, 2] - geoid_m, "sigma": 0.002}
    )
    network = vce.Network(made.baselines, points, terrestrial=levelled[::4], crs="EPSG:26917")
    result = vce.adjust(network, geometry=vce.Geometry(local_grid=True, geoid_degree=2))
    values = result.parameters.set_index("name")["value"]
    assert values["rotation"] == pytest.approx(ROTATION_ARCSECONDS, abs=0.01)
    assert values["scale"] == pytest.approx(SCALE_PPM, abs=0.01)
    assert_allclose(values[2:], planted, rtol=0, atol=2e-6)
    stations = result.stations.set_index("id").loc[made.points["id"]]
    assert_allclose(stations["north"] + 1j * stations["east"], local, rtol=0, atol=1e-5)
    assert_allclose(stations["geoid"], geoid_m, rtol=0, atol=1e-5)


def test_the_three_spaces_give_one_adjustment():
    network = site(1).network(crs="EPSG:25834")
    first, *others = (
        vce.adjust(network, geometry=vce.Geometry(space=space)) for space in ("geocentric", "ellipsoid", "grid")
    )
    for other in others:
        columns = ["x", "y", "z", "sn", "se", "su", "cog_sx", "east", "north"]
        assert_allclose(other.stations[columns], first.stations[columns], rtol=0, atol=1e-7)
        assert_allclose(other.observations[["redundancy", "tau"]], first.observations[["redundancy", "tau"]], atol=1e-4)


@pytest.mark.parametrize(
    ("crs", "place"),
    [("EPSG:2180", (52, 19)), ("EPSG:2263", (40.7, -74)), ("EPSG:7855", (-37.8, 145)), ("EPSG:2193", (-41, 174))],
)
def test_axis_order_and_feet_with_control_in_plan_and_in_height(crs, place):
    made = site(2, place=place, noise=0)
    grid = projected(crs, made.geodetic)
    points = pd.DataFrame(
        {
            "id": ["P0", "P1"],
            "east": [grid[0, 0], None],
            "north": [grid[0, 1], None],
            "h": [None, made.geodetic[1, 2]],
            "fixed": ["ne", "u"],
        }
    )
    result = vce.adjust(vce.Network(made.baselines, points, crs=crs))
    assert made.error_m(result) < 1e-6
    assert_allclose(result.stations.set_index("id").loc[made.points["id"], ["east", "north"]], grid, rtol=0, atol=1e-5)


def test_a_plane_network_is_the_spatial_one_without_its_heights():
    made = site(4)
    whole = vce.adjust(vce.Network(made.baselines, made.points, crs="EPSG:25834"))
    plane = vce.adjust(
        vce.Network(made.baselines, made.points.assign(fixed=["ne"] + ["0"] * 7), crs="EPSG:25834"),
        geometry=vce.Geometry(plane=True),
    )
    assert plane.summary["dof"] == whole.summary["dof"]
    assert_allclose(
        plane.stations[["east", "north", "sn", "se"]], whole.stations[["east", "north", "sn", "se"]], rtol=0, atol=1e-7
    )
    assert plane.stations["su"].isna().all()


def test_an_eccentric_station():
    made, offset_m = site(5, noise=0), [1.2, -0.7, 0.3]
    offsets = pd.DataFrame(
        {"kind": ["offset-n", "offset-e", "offset-u"], "from": "P3", "to": "TOWER", "value": offset_m, "sigma": 0.001}
    )
    result = vce.adjust(vce.Network(made.baselines, made.points, terrestrial=offsets))
    tower_m = result.stations.set_index("id").loc["TOWER", list("xyz")].astype(float)
    assert_allclose(tower_m, made.xyz_m[3] + dense.frame(made.xyz_m[3]).T @ offset_m, rtol=0, atol=1e-6)


def test_a_geoid_grid(tmp_path):
    def geoid_m(lat, lon):
        return 40 + 2 * (lat - 49) - 3 * (lon - 20)

    lat, lon = np.meshgrid(np.arange(48, 51.0), np.arange(19, 22.0), indexing="ij")
    header = np.array([48, 19, 1, 1], ">f8").tobytes() + np.array([3, 3], ">i4").tobytes()
    (tmp_path / "a geoid.gtx").write_bytes(header + geoid_m(lat, lon).astype(">f4").tobytes())
    made = site(6, noise=0)
    heights = made.geodetic[:, 2] - geoid_m(*made.geodetic[:, :2].T)
    levelling = pd.DataFrame(
        {"kind": "levelling", "from": "P0", "to": made.points["id"], "value": heights - heights[0], "sigma": 0.001}
    )[1:]
    result = vce.adjust(
        vce.Network(
            made.baselines, made.points.drop(columns="geoid"), terrestrial=levelling, geoid=tmp_path / "a geoid.gtx"
        )
    )
    assert made.error_m(result) < 1e-5
