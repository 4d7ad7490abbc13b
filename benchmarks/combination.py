"""False alarms of `combine`, and what it blames: python benchmarks/combination.py [clean runs] [runs with an error]."""

import sys
from collections import Counter

import numpy as np
import pandas as pd

import vce
from vce.geodesy.ellipsoid import local_frames, to_geocentric
from vce.jobs.combination.page.sections import combination_document

XYZ, DELTAS = ["x", "y", "z"], ["dx", "dy", "dz"]
STATIONS, CONTROL_STATIONS = 8, 6
IDS = np.array([f"S{number}" for number in range(STATIONS)])
VECTOR_SIGMAS_M = np.array([0.003, 0.003, 0.009])
# The number of solutions, the vectors in each, the control's standard deviation in metres, and the error.
SCENARIOS = {
    "clean, 9 degrees of freedom, 1 mm control": (1, 10, 0.001, ""),
    "clean, 27 degrees of freedom, 5 mm control": (1, 16, 0.005, ""),
    "clean, two solutions of 9 degrees of freedom": (2, 10, 0.002, ""),
    "one solution, 0.1 m in a junction": (1, 16, 0.005, "junction"),
    "two solutions, 0.1 m in a junction": (2, 16, 0.005, "junction"),
    "two solutions, 0.03 m in a junction": (2, 16, 0.005, "small junction"),
    "one solution, 0.1 m in the control": (1, 16, 0.005, "control"),
    "two solutions, 0.1 m in the control": (2, 16, 0.005, "control"),
    "one solution, 0.1 m in a vector's height": (1, 16, 0.005, "vector"),
}


def combined(seed: int, solutions: int, vectors: int, control_sigma_m: float, error: str) -> vce.Combination:
    """Combine rings of stations with diagonals, whose covariances are stated four times too small."""
    random = np.random.default_rng(seed)
    xyz_m = to_geocentric(np.array([45, 45, 300]) + random.uniform(0, 0.1, (STATIONS, 3)))
    root_m = local_frames(xyz_m[:1])[0].T * VECTOR_SIGMAS_M
    stated_m2 = (root_m @ root_m.T / 4)[np.triu_indices(3)]
    stated = dict(zip(["cxx", "cxy", "cxz", "cyy", "cyz", "czz"], stated_m2, strict=True))
    start = np.arange(vectors) % STATIONS
    end = (start + 1 + 2 * (np.arange(vectors) // STATIONS)) % STATIONS
    wrong, direction = random.integers(CONTROL_STATIONS), random.normal(size=3)
    error_m = (0.03 if "small" in error else 0.1) * direction / np.linalg.norm(direction)
    at_wrong_m = np.outer(np.arange(STATIONS) == wrong, error_m)
    networks = []
    for number in range(solutions):
        seen_m = xyz_m + at_wrong_m * ("junction" in error and number == 0)
        delta_m = seen_m[end] - seen_m[start] + random.normal(size=(vectors, 3)) @ root_m.T
        delta_m[wrong] += 0.1 * root_m[:, 2] / VECTOR_SIGMAS_M[2] * (error == "vector")
        table = pd.DataFrame(delta_m, columns=DELTAS).assign(**{"from": IDS[start], "to": IDS[end]}, **stated)
        networks.append(vce.Network(table))
    given_m = xyz_m + random.normal(0, control_sigma_m, xyz_m.shape) + at_wrong_m * (error == "control")
    sigmas = dict.fromkeys(["sn", "se", "su"], control_sigma_m)
    return vce.combine(networks, pd.DataFrame(given_m, columns=XYZ).assign(id=IDS, **sigmas)[:CONTROL_STATIONS])


def outcomes(result: vce.Combination) -> dict[str, bool]:
    findings = combination_document(result, False).findings
    codes = {finding.text.code for finding in findings if finding.tone == "failed"}
    return {
        "Verdict fails": bool(codes),
        "Global test fails": result.summary["global_test"] == "failed",
        "Control blamed": "national-control-fails" in codes,
        "Junction blamed": "junction-fails" in codes,
        "Either": "control-or-junction-fails" in codes,
        "Vector blamed": "solution-outliers" in codes,
    }


def main(clean_runs: int = 300, runs: int = 40) -> None:
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        count = runs if scenario[-1] else clean_runs
        tally: Counter[str] = Counter()
        for seed in range(count):
            tally.update({key: int(value) for key, value in outcomes(combined(seed, *scenario)).items()})
        if not number:
            print("| Scenario | Runs |", " | ".join(tally), "|\n" + "| --- " * (len(tally) + 2) + "|")
        print(f"| {name} | {count} |", " | ".join(map(str, tally.values())), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
