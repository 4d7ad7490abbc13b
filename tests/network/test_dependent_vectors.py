"""All baselines of each session, against a dense adjustment of the receivers' positions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from session_networks import TERMS, session_network

import vce
from vce.network.independent import independent_part
from vce.network.network import survey_of

DOF = 3 * (9 * 3 - 11)


def kept_count(baselines, points):
    return len(independent_part(survey_of(vce.Network(baselines, points))).start)


def by_receivers(baselines, block_m2=None):
    """Adjust each receiver's position, with an unknown shift for each session. Return vpv and the stations' sigmas."""
    design, observed = [], []
    for session, (_, rows) in enumerate(baselines.groupby("session")):
        blocks_m2 = rows[TERMS].to_numpy()[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)
        blocks_m2 = blocks_m2 if block_m2 is None else [block_m2] * 6
        base_m2 = (blocks_m2[0] + blocks_m2[1] - blocks_m2[3]) / 2
        names = [rows["from"].iloc[0], *rows["to"][:3]]
        positions_m = [np.zeros(3), *rows[["dx", "dy", "dz"]].to_numpy()[:3]]
        for name, xyz_m, c_m2 in zip(names, positions_m, [base_m2, *(b - base_m2 for b in blocks_m2[:3])], strict=True):
            whiten = np.linalg.inv(np.linalg.cholesky(c_m2))
            design.append(np.kron(np.eye(21)[int(name[1:])] + np.eye(21)[12 + session], whiten)[:, 3:])
            observed.append(whiten @ xyz_m)
    design = np.vstack(design)
    vpv = np.linalg.lstsq(design, np.concatenate(observed), rcond=None)[1][0]
    return vpv, np.sqrt(np.linalg.inv(design.T @ design).diagonal()[:33]).reshape(-1, 3)


@pytest.mark.parametrize(("labelled", "rule"), [(True, True), (False, False)])
def test_only_the_independent_information_counts(labelled, rule):
    baselines, points, truth = session_network(1, unequal=0.0 if rule else 0.3, decimals=9)
    vpv, sigma_m = by_receivers(baselines, 0.005**2 * np.eye(3) if rule else None)
    given = (baselines if labelled else baselines.drop(columns="session")).sample(frac=1, random_state=0)
    result = vce.adjust(vce.Network(given, points), model=vce.Manufacturer(ppm=0) if rule else None, apriori=True)
    assert result.summary["dof"] == DOF
    assert result.summary["vpv"] == pytest.approx(vpv, rel=1e-3)
    assert_allclose(result.stations.set_index("id").loc[truth["id"][1:], ["sx", "sy", "sz"]], sigma_m, rtol=1e-3)
    assert (result.observations["status"] == "removed").sum() == 3 * 27
    assert len(result.observations) == 3 * 54


def test_every_job_counts_alike(tmp_path):
    baselines, points, truth = session_network(2, labelled=False)
    network = vce.Network(baselines, points)
    assert network.baselines["enabled"].all()
    assert "session" not in network.baselines
    batch = vce.adjust(vce.Network(network.baselines, network.points)).summary
    assert {result.summary["dof"] for result in vce.compare(network).adjustments.values()} == {DOF}
    audit = vce.audit(network, components="scale")
    assert audit.components["variance"][0] == pytest.approx(batch["variance_factor"], rel=1e-3)
    again = vce.adjust(vce.Network(audit.calibrated.baselines, audit.calibrated.points)).summary
    assert (again["dof"], again["variance_factor"]) == (DOF, pytest.approx(1, abs=1e-3))
    recurrent = vce.Recurrent()
    recurrent.add(vce.Network(baselines[:42], points))
    recurrent.save(tmp_path / "state.json")
    recurrent = vce.Recurrent.load(tmp_path / "state.json")
    recurrent.add(network)
    assert (recurrent.dof, recurrent.vpv) == (DOF, pytest.approx(batch["vpv"]))
    assert recurrent.adjustment().summary["vpv"] == pytest.approx(batch["vpv"])
    later = vce.Network(session_network(2, factor=0.5, labelled=False)[0], points)
    assert [epoch["dof"] for epoch in vce.deform([network, later], model="minque").summary["epochs"]] == [DOF, DOF]
    combined = vce.combine(network, truth[:4].assign(sn=0.01, se=0.01, su=0.01))
    assert combined.summary["solutions"][0]["dof"] == DOF


@pytest.mark.parametrize(("labelled", "row"), [(True, 0), (False, 5)])
def test_a_blunder_in_any_vector_of_a_session_is_found(labelled, row):
    baselines, points, _ = session_network(3, labelled=labelled)
    baselines.loc[row, "dy"] += 0.06
    result = vce.adjust(vce.Network(baselines, points), snoop=True)
    assert result.snooping["row"].tolist() == [row]
    assert result.summary["dof"] == DOF


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(("factor", "decimals"), [(1, 6), (0.01, 6), (0.01, 3)])
def test_independent_vectors_stay(labelled, factor, decimals):
    baselines, points, _ = session_network(4, separate=1, factor=factor, decimals=decimals, labelled=labelled)
    assert kept_count(baselines, points) == 54


@pytest.mark.parametrize("decimals", [3, 4, 9])
def test_values_free_of_noise_show_nothing(decimals):
    baselines, points, _ = session_network(5, factor=0, decimals=decimals, labelled=False)
    assert kept_count(baselines, points) == 54
    baselines.loc[7, "dx"] += 0.1
    assert kept_count(baselines, points) == 54


def test_rounded_sessions_are_recognised():
    assert kept_count(*session_network(6, decimals=3, labelled=False)[:2]) == 27


def test_a_label_may_be_a_day_of_several_sessions():
    baselines, points, _ = session_network(7)
    assert kept_count(baselines.assign(session=np.arange(54) // 18), points) == 27


def test_overlapping_times_are_labels():
    baselines, points, _ = session_network(8, stations=5, sessions=2, labelled=False)
    start = pd.Timestamp("2026-04-13") + pd.to_timedelta(np.arange(12) // 6, "D")
    assert kept_count(baselines.assign(start=start, end=start + pd.Timedelta("2h")), points) == 6


def test_a_plan_believes_its_labels():
    baselines, _, truth = session_network(9)
    assert vce.plan(baselines[["from", "to", "session"]], truth).summary["dof"] == DOF
    assert vce.plan(baselines[["from", "to"]], truth).summary["dof"] == 3 * (54 - 11)


def test_one_unlabelled_session_gets_a_warning():
    baselines, _, _ = session_network(10, stations=5, receivers=5, sessions=1, decimals=4, labelled=False)
    assert "dependence-suspected" in [note.code for note in independent_part(survey_of(vce.Network(baselines))).notes]
