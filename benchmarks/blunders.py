"""Error rates of snooping, of the verdict and of the causes: python benchmarks/blunders.py [PART...] [--runs N]

The parts are snoop, verdict and causes. The runs take turns on five seeded networks, each of 10 stations and 14
sessions of a base and three rovers. A vector's standard deviations are about 1, 1 and 3 mm in north, east and up,
which at this place correlates X and Y by 0.78.
"""

import argparse
import copy
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd

import vce
from vce.jobs.adjustment.analysis import analyse
from vce.jobs.adjustment.field_checks import FieldChecks
from vce.jobs.adjustment.options import AdjustOptions, Settings
from vce.jobs.adjustment.page.findings import adjustment_findings
from vce.jobs.adjustment.result import run_adjustment
from vce.jobs.blunders.snooping import removed_by
from vce.jobs.comparison.options import CompareOptions
from vce.jobs.comparison.result import run_comparison
from vce.network.network import survey_of

NETWORKS, STATIONS, SESSIONS = 5, 10, 14
LATITUDE, LONGITUDE = np.radians([20.0, 45.0])
UP = np.array([np.cos(LATITUDE) * np.cos(LONGITUDE), np.cos(LATITUDE) * np.sin(LONGITUDE), np.sin(LATITUDE)])
EAST = np.array([-np.sin(LONGITUDE), np.cos(LONGITUDE), 0.0])
AXES = np.array([np.cross(UP, EAST), EAST, UP])
SESSION_OF_VECTOR = np.repeat(np.arange(SESSIONS), 3)


@cache
def exact_network(seed, held):
    """Return a survey without errors, and its vectors' standard deviations in north, east and up."""
    random = np.random.default_rng(seed)
    xyz_m = 6_375_700 * UP + (random.uniform(-1, 1, (STATIONS, 3)) * [1500, 1500, 30]) @ AXES
    bases = np.arange(SESSIONS) % STATIONS
    steps = [[1, *(2 + random.choice(STATIONS - 2, 2, replace=False))] for _ in bases]
    start, end = np.repeat(bases, 3), ((bases[:, None] + steps) % STATIONS).ravel()
    sigma_m = 1e-3 * random.lognormal(0, 0.3, (len(start), 1)) * [1, 1, 3]
    covariance_m2 = (AXES.T * sigma_m[:, None, :] ** 2) @ AXES
    names = np.array([f"P{k}" for k in range(STATIONS)])
    table = pd.DataFrame({"from": names[start], "to": names[end], "session": [f"s{k}" for k in SESSION_OF_VECTOR]})
    table[["dx", "dy", "dz"]] = xyz_m[end] - xyz_m[start]
    table[["cxx", "cxy", "cxz", "cyy", "cyz", "czz"]] = covariance_m2[:, *np.triu_indices(3)]
    points = pd.DataFrame(xyz_m, columns=["x", "y", "z"]).assign(id=names, fixed=1 * (np.arange(STATIONS) < held))
    survey = survey_of(vce.Network(table, points))
    analyse(survey, vce.Covariance(), Settings())  # fills the caches that the copies share
    return survey, sigma_m


class Trial:
    """A network with random errors, to which a fault can be added. Errors are in north, east and up."""

    def __init__(self, seed, held=1, heavy_tails=False):
        self.random = np.random.default_rng(seed)
        self.exact, sigma_m = exact_network(seed % NETWORKS, held)
        shape = sigma_m.shape
        noise = self.random.standard_t(4, shape) / 2**0.5 if heavy_tails else self.random.normal(size=shape)
        self.error_m = sigma_m * noise
        self.vector = int(self.random.integers(len(sigma_m)))
        self.in_session = np.flatnonzero(SESSION_OF_VECTOR[self.vector] == SESSION_OF_VECTOR)

    def random_error_m(self, mask=(1, 1, 1), low_m=0.02, high_m=0.5):
        direction = self.random.normal(size=3) * mask
        return direction / np.linalg.norm(direction) * np.exp(self.random.uniform(np.log(low_m), np.log(high_m)))

    def spoil_vector(self, error_m):
        self.error_m[self.vector] += error_m
        return [self.vector]

    def spoil_base(self, error_m):
        self.error_m[self.in_session] -= error_m
        return self.in_session

    def spoil_control(self, error_m):
        station = self.exact.ids.tolist().index("P1")
        self.error_m += np.outer(1.0 * (self.exact.end == station) - (self.exact.start == station), error_m)

    def misname_base(self):
        exact, base = self.exact, self.exact.start[self.vector]
        true_base = self.random.choice(np.setdiff1d(np.arange(STATIONS), [base, *exact.end[self.in_session]]))
        self.spoil_base(AXES @ (exact.given_xyz_m[true_base] - exact.given_xyz_m[base]))

    def reverse_vector(self):
        self.spoil_vector(-2 * AXES @ self.exact.delta_m[self.vector])

    def amplify(self, factor):
        self.error_m *= factor

    def survey(self):
        survey = copy.copy(self.exact)
        vars(survey)["delta_m"] = self.exact.delta_m + self.error_m @ AXES
        return survey


def show(name, counts, runs):
    print(f"{name:46} of {runs}:", ", ".join(f"{key} {count}" for key, count in counts.items()), flush=True)


def snooping(runs):
    faults = {
        "clean": lambda trial: [],
        "1.8 m in one height": lambda trial: trial.spoil_vector([0, 0, 1.8]),
        "45 mm in one height": lambda trial: trial.spoil_vector([0, 0, 0.045]),
        "20 mm in one height": lambda trial: trial.spoil_vector([0, 0, 0.02]),
        "20 mm in a base's height": lambda trial: trial.spoil_base([0, 0, 0.02]),
    }
    for name, fault in faults.items():
        counts, count = Counter(), runs * (10 if name == "clean" else 1)
        for seed in range(count):
            trial = Trial(seed)
            wrong = set(fault(trial))
            for search in ("plain", "combined"):
                analysis = analyse(trial.survey(), vce.Covariance(), Settings(snoop=True, search=search))
                removed = set(removed_by(analysis.steps))
                if wrong:
                    counts[f"{search} removes it"] += wrong <= removed
                counts[f"{search} loses a sound vector"] += bool(removed - wrong)
        show(f"snoop, {name}", counts, count)


def verdicts(runs):
    def adjusted(**settings):
        return lambda survey: run_adjustment(survey, AdjustOptions(Settings(**settings)))

    def compared(survey):
        comparison = run_comparison(survey, CompareOptions())
        return comparison.adjustments[comparison.summary["model"]]

    cases = {
        "clean": (6, None, adjusted()),
        "clean, snooped": (3, None, adjusted(snoop=True)),
        "clean, a priori": (2, None, adjusted(apriori=True)),
        "clean, compare": (1, None, compared),
        "30 mm in one height": (0.4, lambda trial: trial.spoil_vector([0, 0, 0.03]), adjusted()),
        "20 mm in a base's height": (0.4, lambda trial: trial.spoil_base([0, 0, 0.02]), adjusted()),
        "10 mm in a held height": (0.4, lambda trial: trial.spoil_control([0, 0, 0.01]), adjusted()),
        "errors 1.4 times the stated": (0.4, lambda trial: trial.amplify(1.4), adjusted()),
    }
    for name, (factor, fault, job) in cases.items():
        failed, count = 0, round(factor * runs)
        for seed in range(count):
            trial = Trial(10_000 + seed, held=3)
            if fault:
                fault(trial)
            failed += any(finding.tone == "failed" for finding in adjustment_findings(job(trial.survey()), True))
        show(f"verdict, {name}", {"failed": failed}, count)


def causes(runs):
    """Count the runs that name the true cause, and those that assert any wrong cause or session.

    Every second run has Student's t errors with 4 degrees of freedom. The cause "setup" is true of any fault of a base.
    """
    plan, up = (1, 1, 0), (0, 0, 1)
    faults = {
        "one vector, any direction": ("", lambda trial: trial.spoil_vector(trial.random_error_m())),
        "one vector, 1 to 100 m": ("", lambda trial: trial.spoil_vector(trial.random_error_m(low_m=1, high_m=100))),
        "one vector, in height": ("", lambda trial: trial.spoil_vector(trial.random_error_m(up))),
        "held control, in height": ("", lambda trial: trial.spoil_control(trial.random_error_m(up))),
        "base's antenna height": ("antenna height", lambda trial: trial.spoil_base(trial.random_error_m(up))),
        "base's centring": ("centring", lambda trial: trial.spoil_base(trial.random_error_m(plan, 0.01, 0.2))),
        "base, any direction": ("setup", lambda trial: trial.spoil_base(trial.random_error_m())),
        "base misnamed": ("misnamed", Trial.misname_base),
        "vector reversed": ("reversed", Trial.reverse_vector),
    }
    for name, (true_cause, fault) in faults.items():
        counts = Counter(named=0, wrong=0)
        right = [true_cause, "setup"] if name.startswith("base") else [true_cause]
        for seed in range(runs):
            trial = Trial(20_000 + seed, held=3 if name.startswith("held") else 1, heavy_tails=seed % 2)
            fault(trial)
            table = FieldChecks(analyse(trial.survey(), vce.Covariance(), Settings())).causes
            asserted = [row for row in zip(table["cause"], table["session"], strict=True) if row[0] != "unknown"]
            session = f"s{SESSION_OF_VECTOR[trial.vector]}"
            counts["named"] += (true_cause, session) in asserted
            counts["wrong"] += any(cause not in right or where != session for cause, where in asserted)
        show(f"causes, {name}", counts, runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["snoop", "verdict", "causes"])
    parser.add_argument("--runs", type=int, default=50)
    arguments = parser.parse_args()
    for part in arguments.parts:
        {"snoop": snooping, "verdict": verdicts, "causes": causes}[part](arguments.runs)
