"""Real networks against other programs' results."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vce


def test_victoria(victoria, shared):
    result = vce.adjust(victoria)
    assert result.summary["dof"] == 261
    assert result.summary["vpv"] == pytest.approx(956.4526, abs=5e-5)
    stations = pd.read_csv(shared / "victoria/expected-csv-stations.csv", dtype={"id": str}).set_index("id")
    assert_allclose(result.stations.set_index("id").loc[stations.index, stations.columns], stations, rtol=0, atol=6e-7)
    rows = pd.read_csv(shared / "victoria/expected-csv-observations.csv", dtype={"from": str, "to": str})
    assert result.observations[rows.columns[:3]].to_numpy().tolist() == rows.iloc[:, :3].to_numpy().tolist()
    assert_allclose(result.observations[rows.columns[3:6]], rows.iloc[:, 3:6], rtol=0, atol=6e-7)
    # A geocentric coordinate rounds at 1 nm, which shows in the statistic of a vector good to 0.2 mm.
    assert_allclose(result.observations[["w", "tau"]], rows[["w", "tau"]], rtol=0, atol=1e-5)


def test_victoria_likelihoods(victoria):
    result = vce.compare(victoria)
    table = result.table.set_index("model")
    assert_allclose(table["loglik"] - table["loglik"]["covariance"], [-313.66, 0, -102.69], atol=0.005)
    assert table["rank"].tolist() == [3, 1, 2]
    assert table["variance_factor"]["manufacturer"] == pytest.approx(0.60370, abs=5e-6)
    components = 1e6 * result.adjustments["minque"].components[["variance", "std_error"]]
    assert_allclose(components, [[25.49, 3.87], [62.50, 9.48], [29.05, 4.41]], atol=0.005)


def test_czechia(czechia, shared):
    result = vce.adjust(czechia)
    assert result.summary["dof"] == 21_504
    assert result.summary["vpv"] == pytest.approx(1_022_071.28, abs=0.005)
    expected = pd.read_csv(shared / "czechia/expected-stations.csv", dtype={"id": str}).set_index("id")
    assert_allclose(result.stations.set_index("id").loc[expected.index, list("xyz")], expected, rtol=0, atol=5e-5)
    assert "9 vectors" in result.summary["warnings"][0]


def test_czechia_minque(czechia):
    assert_allclose(
        1e6 * vce.adjust(czechia, model="minque").components["variance"], [207.63, 111.39, 274.50], atol=0.005
    )
