"""How often `--sequential --snoop` removes a planted blunder: python benchmarks/sequential.py [runs]."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import vce

DELTAS = ["dx", "dy", "dz"]
# The number of blunders, their size in metres, the true variance factor, and the number of batches.
SCENARIOS = {
    "no blunder": (0, 0.0, 1, 1),
    "0.5 m": (1, 0.5, 1, 1),
    "0.5 m, three saved batches": (1, 0.5, 1, 3),
    "0.05 m": (1, 0.05, 1, 1),
    "two of 0.5 m": (2, 0.5, 1, 1),
    "no blunder, variances 9 times those stated": (0, 0.0, 9, 1),
    "0.5 m, variances 9 times those stated": (1, 0.5, 9, 1),
}


def removed_rows(baselines: pd.DataFrame, points: pd.DataFrame, batches: int) -> set[int]:
    recurrent = vce.Recurrent(snoop=True)
    with tempfile.TemporaryDirectory() as folder:
        for rows in np.array_split(np.arange(len(baselines)), batches):
            recurrent.add(vce.Network(baselines.iloc[rows], points))
            if batches > 1:
                recurrent.save(Path(folder, "state.json"))
                recurrent = vce.Recurrent.load(Path(folder, "state.json"))
    return set(np.flatnonzero(recurrent.tests["status"] == "removed").tolist())


def main(runs: int) -> None:
    print(f"| {runs} runs on 12 stations | A blunder kept | A sound vector removed |\n| --- | --- | --- |")
    for name, (count, size_m, variance_factor, batches) in SCENARIOS.items():
        tally: Counter[str] = Counter()
        for seed in range(runs):
            network, random = (
                vce.simulate(12, seed=seed, variance_factor=variance_factor).network,
                np.random.default_rng(seed),
            )
            baselines = network.baselines
            planted, directions = random.choice(len(baselines), count, replace=False), random.normal(size=(count, 3))
            baselines.loc[planted, DELTAS] += size_m * directions / np.linalg.norm(directions, axis=1, keepdims=True)
            removed = removed_rows(baselines, network.points, batches)
            tally.update(kept=int(bool(set(planted) - removed)), sound=int(bool(removed - set(planted))))
        print(f"| {name} | {tally['kept']} | {tally['sound']} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
