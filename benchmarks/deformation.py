"""False alarms and power of `vce.deform` on simulated networks, under errors that break the stated model.

python benchmarks/deformation.py --points 7 20 200 --runs 100
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import vce
from vce.geodesy.ellipsoid import local_frames
from vce.jobs.planning.scenarios import SCENARIOS

ROWS = [*SCENARIOS, "8-epochs"]


def moved(network, name, shift_m):
    table = network.baselines.copy()
    signs = (table["to"] == name).to_numpy(float) - (table["from"] == name).to_numpy(float)
    table[["dx", "dy", "dz"]] += np.outer(signs, shift_m)
    return vce.Network(table, network.points)


def trial(row, points, power_every, seed):
    """One run with nothing moved. In some, a point then moves by 1.5 times its reported detectable movement."""
    errors, count = ("modelled", 8) if row == "8-epochs" else (row, 2)
    made = vce.simulate(points, seed=seed, spacing_m=200.0, errors=errors, epochs=count)
    null = vce.deform(made.epochs, models=["covariance"])
    outcome = {
        "false moved": bool(null.summary["moved"]),
        "false undecided": null.summary["verdict"] == "undecided",
        "stated model": null.verdicts["covariance"].any(),
        "detectable mm": 1e3 * null.displacements["detectable"].median(),
    }
    if seed % power_every == 0:
        point = null.displacements.iloc[-1 - seed % points]
        # Up is the least favourable direction in most of these networks, and north in the others.
        axes = local_frames(made.truth[list("xyz")].to_numpy()[:1])[0]
        direction = axes[2 if point["detectable_v"] >= point["detectable_h"] else 0]
        last = moved(made.epochs[-1], point["id"], 1.5 * point["detectable"] * direction)
        outcome["found"] = point["id"] in vce.deform([*made.epochs[:-1], last], models=["covariance"]).summary["moved"]
        if row == "modelled":
            stated = vce.deform(made.epochs, model="covariance", models=["covariance"]).displacements["detectable"]
            outcome["growth"] = (null.displacements["detectable"] / stated).median()
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", default=[7, 20, 200])
    parser.add_argument("--rows", nargs="+", default=ROWS, choices=ROWS)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--power-every", type=int, default=4, help="The power is tried in every so many runs.")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:
        for points in options.points:
            for row in options.rows:
                seeds = range(options.first_seed, options.first_seed + options.runs)
                outcomes = pd.DataFrame(pool.map(partial(trial, row, points, options.power_every), seeds))
                means = ", ".join(f"{name} {value:.3f}" for name, value in outcomes.astype(float).mean().items())
                print(f"{points} points, {row}, {options.runs} runs: {means}", flush=True)


if __name__ == "__main__":
    main()
