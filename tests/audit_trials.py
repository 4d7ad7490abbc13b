"""Seeded simulations of the audit against a known truth. `python tests/audit_trials.py` makes the full run."""

import copy
import sys

import dense
import numpy as np
import pandas as pd

import vce
from vce.engine.datum import resolve_datum
from vce.jobs.adjustment.variance_components import components_table
from vce.jobs.audit.model_choice import choose
from vce.network.network import survey_of

# Stations, sessions of three vectors, and the true components.
SCENARIOS = {
    "scale and constants": (40, 80, {"scale": 3.0, "constant-h": 4e-6, "constant-v": 25e-6}),
    "two scales": (15, 20, {"scale-h": 9.0, "scale-v": 2.0}),
    "setup errors": (30, 70, {"scale": 2.0, "setup-h": 2e-6, "setup-v": 16e-6}),
    "constants and ppm": (40, 80, {"constant-h": 9e-6, "constant-v": 36e-6, "ppm-h": 0.25e-12, "ppm-v": 1e-12}),
    "near zero": (20, 30, {"scale": 3.0, "constant-h": 0.2e-6, "constant-v": 0.0}),
}


def trials(scenario, runs, *, blunder_share=0.0, screened=False):
    """A row a component: the truth in standard errors, the mean estimate over it, and the coverage."""
    stations, sessions, truth = SCENARIOS[scenario]
    case = dense.session_case(1, stations, sessions)
    if "scale-h" in truth:
        covariance = dense.scaled_covariance(case, *truth.values())
    else:
        matrices = dense.component_matrices(case)
        covariance = sum(value * matrices[name] for name, value in truth.items())
    root, count = np.linalg.cholesky(covariance), len(case.baselines)
    exact = survey_of(case.observed(0.0).network())
    vce.Components(list(truth))._weighting(exact)  # fills the caches that the copies share
    random, tables = np.random.default_rng(7), []
    for _ in range(runs):
        errors = (root @ random.normal(size=3 * count)).reshape(-1, 3)
        for vector in random.choice(count, round(blunder_share * count), replace=False):
            own, direction = slice(3 * vector, 3 * vector + 3), random.normal(size=3)
            sigmas = np.exp(random.uniform(np.log(5), np.log(100)))
            errors[vector] += np.linalg.cholesky(covariance[own, own]) @ direction * sigmas / np.linalg.norm(direction)
        survey = copy.copy(exact)
        vars(survey)["delta_m"] = exact.delta_m + errors
        choice = choose(resolve_datum(survey), [vce.Components(list(truth))], screened=screened, alpha=0.05)
        tables.append(
            components_table(choice.fit).assign(truth=list(truth.values()), converged=choice.fit.estimate.converged)
        )
    table = pd.concat(tables)
    table["covered"] = (table["lower_95"] <= table["truth"]) & (table["truth"] <= table["upper_95"])
    by_name = table.groupby("name", sort=False)
    true = by_name["truth"].first()
    return pd.DataFrame(
        {
            "sigmas": true / by_name["std_error"].mean(),
            "ratio": by_name["variance"].mean() / true.replace(0, np.nan),
            "ratio_error": by_name["variance"].sem() / true.replace(0, np.nan),
            "coverage": by_name["covered"].mean(),
            "converged": by_name["converged"].mean(),
        }
    )


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    for name in SCENARIOS:
        print(name, trials(name, runs).round(3), sep="\n")
    for name in ("scale and constants", "two scales", "setup errors"):
        for share in (0.0, 0.02):
            print(
                f"{name}, screened, {share:.0%} blunders",
                trials(name, runs // 5, blunder_share=share, screened=True).round(3),
                sep="\n",
            )
