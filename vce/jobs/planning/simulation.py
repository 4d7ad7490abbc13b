"""Seeded networks with a known truth."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, congruent, transposed
from vce.geodesy.ellipsoid import local_frames, rotate, to_geocentric
from vce.jobs.adjustment.result import adjust
from vce.jobs.planning.options import SimulateOptions
from vce.jobs.planning.scenarios import SCENARIOS, observed_epoch
from vce.network.covariance import UPPER_TERMS, upper_terms
from vce.network.network import Network
from vce.notices import refusal
from vce.parallel import each

NEIGHBOURS = 5
STATIONS_A_REFERENCE = 200
METRES_A_DEGREE = 111_200.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of `simulate`.

    `truth` has the columns id, x, y, z. `blunders` has each blunder's row in the baselines, its from and to, and the
    added error as dx, dy, dz. Coordinates and errors are in metres. With `errors` or several `epochs`, `network`
    is the first of the `epochs`.
    """

    network: Network
    truth: pd.DataFrame = field(repr=False)
    blunders: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    epochs: tuple[Network, ...] = field(repr=False, default=())


def simulate(
    stations: int = 30,
    *,
    seed: int = 0,
    spacing_m: float = 2000.0,
    variance_factor: float = 1.0,
    blunders: int = 0,
    runs: int = 0,
    errors: str | None = None,
    epochs: int = 1,
    executor: Executor | None = None,
) -> Simulation:
    """A seeded network with a known truth. Its first station is held.

    The stations are scattered evenly. Each is tied to its five nearest, and one in ten also to a reference station.

    Parameters
    ----------
    stations : int
        How many stations.
    seed : int
        The same seed gives the same network.
    spacing_m : float
        About the distance between neighbours, in metres.
    variance_factor : float
        The true variances over the stated ones.
    blunders : int
        How many vectors get a blunder of 15 to 30 standard deviations.
    runs : int
        Also adjust this many networks, from `seed` on, and tabulate how the tests fared.
    errors : str, optional
        Observe in sessions of four receivers, with the errors "modelled", "dependent", "dependent-unlabelled",
        "shared-base", "centring", "marks", "heights" or "student-t".
    epochs : int
        How many times the network is observed, in such sessions. Nothing moves between the epochs.
    executor : Executor, optional
        Carries out the `runs`.

    Returns
    -------
    Simulation
        The network, its true coordinates and its blunders in metres, and the outcome of each run.

    Examples
    --------
    >>> simulate(12, seed=1).truth.shape
    (12, 4)
    """
    return run_simulation(
        SimulateOptions(stations, seed, spacing_m, variance_factor, blunders, runs, errors, epochs), executor
    )


def run_simulation(options: SimulateOptions, executor: Executor | None = None) -> Simulation:
    stations, spacing_m, blunders = options.stations, options.spacing_m, options.blunders
    side_m, random = spacing_m * np.sqrt(stations), np.random.default_rng(options.seed)
    north_east_m = side_m * (random.random((stations, 2)) - 0.5)
    latitude_deg = 45 + north_east_m[:, 0] / METRES_A_DEGREE
    longitude_deg = 15 + north_east_m[:, 1] / (METRES_A_DEGREE * np.cos(np.radians(latitude_deg)))
    height_m = 400 + min(200.0, spacing_m / 10) * random.random(stations)
    xyz_m = to_geocentric(np.column_stack([latitude_deg, longitude_deg, height_m])).round(4)
    ids = pd.array([f"S{number:0{len(str(stations))}d}" for number in range(1, stations + 1)], dtype="string[pyarrow]")

    truth = pd.DataFrame({"id": ids, "x": xyz_m[:, 0], "y": xyz_m[:, 1], "z": xyz_m[:, 2]})
    held = truth.head(1).assign(fixed=1)
    runs = [replace(options, seed=options.seed + number, runs=0) for number in range(options.runs)]
    outcomes = pd.DataFrame(each(_outcome, runs, executor))
    if options.errors or options.epochs > 1:
        scenario, names = SCENARIOS[options.errors or "modelled"], pd.Index(ids)
        tables = [
            observed_epoch(names, xyz_m, scenario, options.variance_factor, random) for _ in range(options.epochs)
        ]
        epochs = tuple(Network(table, held) for table in tables)
        return Simulation(
            epochs[0], truth, pd.DataFrame(columns=["row", "from", "to", "dx", "dy", "dz"]), outcomes, epochs
        )

    start, end = _ties(north_east_m).T
    if not 0 <= blunders <= len(start):
        raise refusal("simulated-blunders", blunders=blunders, count=len(start))
    stated = stated_covariances(xyz_m[start], xyz_m[end], random)
    roots = np.linalg.cholesky(options.variance_factor * stated)
    rows = np.sort(random.choice(len(start), blunders, replace=False))
    directions = random.normal(size=(blunders, 3))
    directions *= random.uniform(15, 30, (blunders, 1)) / np.linalg.norm(directions, axis=1, keepdims=True)
    blunder_m = rotate(roots[rows], directions)
    delta_m = xyz_m[end] - xyz_m[start] + rotate(roots, random.normal(size=(len(start), 3)))
    delta_m[rows] += blunder_m

    baselines = pd.DataFrame({"from": ids.take(start), "to": ids.take(end)})
    baselines[["dx", "dy", "dz"]] = delta_m.round(6)
    baselines[list(UPPER_TERMS)] = upper_terms(stated).round(14)
    baselines["rms"] = random.uniform(0.003, 0.012, len(start)).round(4)
    planted = baselines.loc[rows, ["from", "to"]].reset_index(names="row")
    planted[["dx", "dy", "dz"]] = blunder_m
    return Simulation(Network(baselines, held), truth, planted, outcomes)


def _outcome(options: SimulateOptions) -> dict[str, Any]:
    simulation = run_simulation(options)
    result = adjust(simulation.network, snoop=True)
    is_removed = (result.vectors["status"] == "removed").to_numpy(bool)
    found = int(is_removed[simulation.blunders["row"].to_numpy(int)].sum())
    error_m = result.stations.set_index("id")[["x", "y", "z"]] - simulation.truth.set_index("id")
    return {
        "seed": options.seed,
        **{name: result.summary[name] for name in ("dof", "variance_factor", "global_test")},
        "blunders_found": found,
        "false_alarms": int(is_removed.sum()) - found,
        "true_space_error": float(np.sqrt((error_m**2).sum(axis=1).mean())),
        "stated_space_error": float(np.sqrt((result.stations["space_error"] ** 2).mean())),
    }


def stated_covariances(start_xyz_m: Floats, end_xyz_m: Floats, random: np.random.Generator) -> Floats:
    """Return random covariances in X, Y, Z, like those that baseline software states.

    The standard deviations are about 2 mm + 0.3 ppm in plan and twice that in height. The axes are correlated, and
    the size varies from vector to vector.
    """
    count = len(start_xyz_m)
    length_m = np.linalg.norm(end_xyz_m - start_xyz_m, axis=1)
    sigma_m = ((0.002 + 0.3e-6 * length_m) * random.lognormal(0, 0.25, count))[:, None] * [1.1, 0.9, 2.0]
    skew = random.uniform(-0.15, 0.15, (count, 3, 3)) * (1 - np.eye(3))
    local = (np.eye(3) + skew + transposed(skew)) * sigma_m[:, :, None] * sigma_m[:, None, :]
    return congruent(transposed(local_frames((start_xyz_m + end_xyz_m) / 2)), local)


def _ties(north_east_m: Floats) -> Indices:
    from scipy.spatial import KDTree

    from vce.network.graph import components

    count = len(north_east_m)
    nearest = KDTree(north_east_m).query(north_east_m, min(NEIGHBOURS + 1, count))[1][:, 1:]
    references = max(1, count // STATIONS_A_REFERENCE)
    tied = np.arange(references, count, 10)
    ties = np.concatenate(
        [
            np.column_stack([np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel()]),
            np.column_stack([KDTree(north_east_m[:references]).query(north_east_m[tied])[1], tied]),
        ]
    )
    part = components(count, ties[:, 0], ties[:, 1])
    main = np.flatnonzero(part == np.argmax(np.bincount(part)))
    islands = np.flatnonzero(part != part[main[0]])
    if len(islands):
        ties = np.concatenate(
            [ties, np.column_stack([main[KDTree(north_east_m[main]).query(north_east_m[islands])[1]], islands])]
        )
    low, high = np.sort(ties, axis=1).astype(np.int64).T
    return np.column_stack(np.divmod(np.unique(low * count + high), count))
