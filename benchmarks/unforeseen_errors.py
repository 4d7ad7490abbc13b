"""False alarms of `deform` under errors that its model was not designed for. Nothing moves in any run."""

import argparse

import numpy as np
import pandas as pd

import vce

POINTS = 15
IDS = np.array([f"P{k:02}" for k in range(POINTS)])
SIGMA_M = np.array([0.002, 0.002, 0.004])  # north, east and up of one vector
LAT, LON = np.radians([46.5, 8.3])
FRAME = np.array(  # its rows are north, east and up
    [
        [-np.sin(LAT) * np.cos(LON), -np.sin(LAT) * np.sin(LON), np.cos(LAT)],
        [-np.sin(LON), np.cos(LON), 0],
        [np.cos(LAT) * np.cos(LON), np.cos(LAT) * np.sin(LON), np.sin(LAT)],
    ]
)
ORIGIN_M = 6_368_000 * FRAME[2]


def layout(random):
    """Points in a valley, 4 km by 2 km with 500 m of relief, and lines to each one's neighbours along it."""
    north, east = np.sort(random.uniform(-2000, 2000, POINTS)), random.uniform(-1000, 1000, POINTS)
    local_m = np.column_stack([north, east, 0.45 * np.abs(east) + random.uniform(0, 50, POINTS)])
    start, end = np.array([(a, b) for a in range(POINTS) for b in range(a + 1, min(a + 4, POINTS))]).T
    return local_m, start, end


def as_stated(random, local_m, start, end):
    """The control: no further error."""
    return np.zeros((len(start), 3))


def troposphere(random, local_m, start, end):
    """The day's weather stretches height differences, by 20 mm a kilometre of height."""
    return (local_m[end] - local_m[start]) * [0, 0, random.normal(0, 20e-6)]


def ionosphere(random, local_m, start, end):
    """Single-frequency receivers give each epoch its own horizontal scale, by 2 ppm."""
    return (local_m[end] - local_m[start]) * [1, 1, 0] * random.normal(0, 2e-6)


def wet_delay(random, local_m, start, end):
    """Heights carry a smooth field of 6 mm, correlated over a kilometre."""
    distance_m = np.linalg.norm(local_m[:, None] - local_m, axis=2)
    field_m = random.multivariate_normal(np.zeros(POINTS), 0.006**2 * np.exp(-((distance_m / 1000) ** 2)))
    return np.outer(field_m[end] - field_m[start], [0, 0, 1])


def canopy(random, local_m, start, end):
    """Two points stand under trees, and each vector to them is four times as noisy as stated."""
    shaded = np.isin(start, [3, 10]) | np.isin(end, [3, 10])
    return shaded[:, None] * random.normal(0, np.sqrt(15) * SIGMA_M, (len(start), 3))


def valley_walls(random, local_m, start, end):
    """Slopes hide the sky to east and west, so each point is off by 4 mm across the valley and 1 mm along it."""
    offset_m = random.normal(0, [0.001, 0.004, 0.003], (POINTS, 3))
    return offset_m[end] - offset_m[start]


def wrong_fixes(random, local_m, start, end):
    """One vector in ten has wrong ambiguities, and is off by some centimetres."""
    return (random.random((len(start), 1)) < 0.1) * random.normal(0, [0.02, 0.02, 0.04], (len(start), 3))


def vectors(random, pattern, local_m, start, end):
    """One epoch of vectors, with covariances that know nothing of the pattern."""
    error_m = random.normal(0, SIGMA_M, (len(start), 3)) + pattern(random, local_m, start, end)
    covariance = FRAME.T @ np.diag(SIGMA_M**2) @ FRAME
    baselines = pd.DataFrame((local_m[end] - local_m[start] + error_m) @ FRAME, columns=["dx", "dy", "dz"]).assign(
        **{"from": IDS[start], "to": IDS[end]},
        **{f"c{'xyz'[i]}{'xyz'[j]}": covariance[i, j] for i in range(3) for j in range(i, 3)},
    )
    return vce.Network(baselines, pd.DataFrame(ORIGIN_M + local_m @ FRAME, columns=list("xyz")).assign(id=IDS))


PATTERNS = [as_stated, troposphere, ionosphere, wet_delay, canopy, valley_walls, wrong_fixes]


def summary(pattern, seed):
    """The summary of one comparison of two epochs."""
    random = np.random.default_rng([PATTERNS.index(pattern), seed])
    site = layout(random)
    return vce.deform([vectors(random, pattern, *site) for _ in range(2)], models=["covariance"]).summary


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="runs for each pattern")
    runs = parser.parse_args().runs
    print(f"{'pattern':14}{'runs':>6}{'false moved':>13}{'undecided':>11}")
    for pattern in PATTERNS:
        summaries = [summary(pattern, seed) for seed in range(runs)]
        moved = np.mean([bool(each["moved"]) for each in summaries])
        undecided = np.mean([each["verdict"] == "undecided" for each in summaries])
        print(f"{pattern.__name__:14}{runs:6}{moved:13.1%}{undecided:11.1%}", flush=True)


if __name__ == "__main__":
    main()
