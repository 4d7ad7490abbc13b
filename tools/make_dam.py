"""Write data/simulated-dam. Everything in it is simulated: run `python tools/make_dam.py` to make it again."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from vce.geodesy.ellipsoid import local_frames, rotate, to_geocentric
from vce.jobs.planning.simulation import stated_covariances
from vce.network.covariance import UPPER_TERMS, upper_terms

FOLDER = Path(__file__).resolve().parents[1] / "data" / "simulated-dam"

# North, east and up from the middle of the crest, in metres: pillars on rock, the crest, and a berm.
STATIONS = {
    "R1": (420, -610, 85), "R2": (510, 480, 110), "R3": (-330, 690, 40), "R4": (-640, 90, -70), "R5": (-380, -560, 25),
    "C1": (-55, -240, 0), "C2": (-14, -125, 0), "C3": (0, 0, 0), "C4": (-14, 125, 0), "C5": (-55, 240, 0),
    "B1": (-150, -80, -45), "B2": (-150, 80, -45),
}  # fmt: skip
SESSIONS = [
    "R1 R2 R3 R4", "R1 R5 R4 C1", "R2 R3 C5 C4", "R1 C1 C2 C3", "R2 C3 C4 B2",
    "R5 B1 C2 R4", "R3 B2 B1 C5", "R5 R2 C1 C5", "R4 C3 B1 C4", "R1 R3 C2 B2",
]  # fmt: skip
# Each epoch's date, and how far stations stand from where they began, in north, east and up.
EPOCHS: dict[str, dict[str, tuple[float, float, float]]] = {
    "2024-04-15": {},
    "2025-04-14": {"C3": (-0.009, 0, -0.004), "C2": (-0.004, 0, -0.002)},
    "2026-04-13": {"C3": (-0.018, 0, -0.008), "C2": (-0.009, 0, -0.004), "R5": (0.007, 0.008, 0)},
}
TRUE_VARIANCE_FACTOR = 4.0
TYPICAL_RMS_M = 0.006
BLUNDER = ("R2", "C4", 0.045)  # in the first epoch, upwards


def main() -> None:
    random = np.random.default_rng(2008)
    origin_m = to_geocentric(np.array([[47.0, 13.0, 1200.0]]))
    frame = local_frames(origin_m)[0]
    ids = pd.Index(STATIONS, name="id")
    first_xyz_m = (origin_m + np.array(list(STATIONS.values())) @ frame).round(4)
    points = pd.DataFrame(first_xyz_m, ids, list("xyz"))
    points.assign(fixed=(ids == "R1").astype(int), note="simulated").to_csv(FOLDER / "points.csv", lineterminator="\n")

    for number, (date, moved) in enumerate(EPOCHS.items(), 1):
        xyz_m = first_xyz_m + np.array([moved.get(name, (0, 0, 0)) for name in ids]) @ frame
        ties = [
            (start, end, f"{number}{chr(ord('A') + session)}")
            for session, names in enumerate(SESSIONS)
            for start, end in itertools.combinations(names.split(), 2)
        ]
        table = pd.DataFrame(ties, columns=["from", "to", "session"]).groupby("session").head(3).reset_index(drop=True)
        start, end = ids.get_indexer(table["from"]), ids.get_indexer(table["to"])
        stated = stated_covariances(xyz_m[start], xyz_m[end], random) / 9
        rms_m = (TYPICAL_RMS_M * random.lognormal(0, 0.3, len(table))).round(4)
        error_m = rotate(np.linalg.cholesky(TRUE_VARIANCE_FACTOR * stated), random.normal(size=(len(table), 3)))
        if number == 1:
            error_m[(table["from"] == BLUNDER[0]) & (table["to"] == BLUNDER[1]) & (table["session"] == "1E")] += (
                BLUNDER[2] * frame[2]
            )
        table[["dx", "dy", "dz"]] = (xyz_m[end] - xyz_m[start] + error_m).round(4)
        table[list(UPPER_TERMS)] = upper_terms(stated).round(11)
        table = table.assign(rms=rms_m, session=table.pop("session"), date=date, note="simulated")
        table.to_csv(FOLDER / f"epoch-{number}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
