"""A failed prediction leads to the wrong vector, however long ago that entered."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vce


def along_x(*rows):
    table = pd.DataFrame(rows, columns=["from", "to", "dx"])
    return vce.Network(table.assign(dy=0.0, dz=0.0, sx=0.01, sy=0.01, sz=0.01))


def removed(recurrent):
    return np.flatnonzero(recurrent.tests["status"] == "removed").tolist()


def test_a_blunder_that_nothing_checked_at_its_entry():
    dam = vce.example("dam")
    baselines = dam.baselines
    baselines.loc[8, "dx"] += 0.5
    recurrent = vce.Recurrent(form="Q", snoop=True)
    tests = recurrent.add(vce.Network(baselines, dam.points))
    assert np.isnan(tests["statistic"][8]) and removed(recurrent) == [8, 13]  # the example brings the second
    without = vce.adjust(vce.Network(baselines.drop([8, 13]), dam.points))
    assert recurrent.vpv == pytest.approx(without.summary["vpv"])
    stations = recurrent.stations.set_index("id").loc[without.stations["id"]]
    assert_allclose(stations, without.stations[list("xyz")], rtol=0, atol=1e-8)


def test_the_command_names_the_file_and_line_of_an_earlier_day(run):
    dam = vce.example("dam")
    baselines = dam.baselines
    baselines.loc[8, "dx"] += 0.5
    dam.points.to_csv("points.csv", index=False)
    baselines[:9].to_csv("day-1.csv", index=False)
    baselines[9:].to_csv("day-2.csv", index=False)
    options = ["--sequential", "--snoop", "--state", "state.json", "--out", "out", "--no-report"]
    assert run("adjust", "day-1.csv", "points.csv", *options).status == 0
    assert "R2 to C4" in run("adjust", "day-2.csv", *options).out
    expected = [["removed", 8, "day-1.csv", 10], ["removed", 4, "day-2.csv", 6]]
    for table in (pd.read_csv("out/snooping.csv"), vce.Recurrent.load("state.json").adjustment().snooping):
        assert table[["action", "row", "file", "line"]].to_numpy().tolist() == expected


def test_a_later_vector_clears_the_wrong_one_of_two_in_series():
    recurrent = vce.Recurrent(snoop=True, apriori=True)
    recurrent.add(along_x(("A", "B", 100.5), ("B", "C", 100.001), ("B", "C", 99.999), ("A", "C", 200)))
    assert removed(recurrent) == [3]
    assert "A to B" in recurrent.adjustment().snooping["not_separable_from"][0]
    recurrent.add(along_x(("A", "C", 200.002)))
    assert removed(recurrent) == [0]
    assert "outlier" not in recurrent.tests["status"].tolist()


def test_a_failure_waits_until_the_parts_are_joined():
    recurrent = vce.Recurrent(snoop=True, apriori=True)
    tests = recurrent.add(along_x(("A", "B", 100.5), ("A", "B", 100.001), ("A", "B", 99.999), ("C", "D", 100)))
    assert tests["status"].tolist() == ["untestable", "outlier", "outlier", "untestable"]
    recurrent.add(along_x(("B", "C", 100)))
    assert removed(recurrent) == [0]


def test_wrong_weighted_control_costs_no_vector():
    made = vce.simulate(10, seed=1)
    control = made.truth[:5].assign(sn=0.01, se=0.01, su=0.01)
    control.loc[2, "x"] += 0.5
    recurrent = vce.Recurrent(snoop=True)
    recurrent.add(vce.Network(made.network.baselines, control))
    assert removed(recurrent) == []
    assert set(recurrent.adjustment().snooping["action"]) == {"kept"}
