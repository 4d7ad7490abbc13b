"""Every input with every command, model and datum either works or is refused with a reason.

The suite takes a seeded sample of the pairings. VCE_ALL_PAIRINGS=1 takes them all.
"""

import itertools
import json
import os
import random

import pandas as pd
import pytest
import samples
from combined import site

import vce

TEXTS = ["csv", "tdef", "leica", "gvx", "gfile", "starnet", "dna", "dynaml", "rtklib", "sinex"]
KINDS = {
    "combined": (None, True),
    "total station": (["slope", "direction", "zenith"], False),
    "levelling": (["levelling"], False),
    "plan only": (["geodesic", "angle", "azimuth"], False),
}
JOBS = [
    *(f"adjust --model {model}" for model in ("manufacturer", "covariance", "covariance-rms", "minque")),
    *(
        f"adjust {option}"
        for option in ("--snoop", "--robust l1", "--robust huber", "--sequential", "--vector-model III", "--plane")
    ),
    "compare",
    "audit",
    "audit --components constant,ppm",
    "plan",
]
WITHOUT_DATUM = [
    "deform",
    "deform --similarity",
    "combine",
    "combine --parameters 7 --sequential",
    *(f"convert --to {name}" for name in ("csv", "dna", "gvx", "starnet", "geojson")),
]
PAIRINGS = list(
    itertools.product(
        [*TEXTS, *KINDS], [*itertools.product(JOBS, ["own", "free", "fix"]), *((job, "own") for job in WITHOUT_DATUM)]
    )
)
CHOSEN = PAIRINGS if os.environ.get("VCE_ALL_PAIRINGS") else random.Random(0).sample(PAIRINGS, 70)


def write_input(name, folder, seed):
    folder.mkdir()
    if name in TEXTS:
        (folder / "observations.txt").write_text(getattr(samples, name)())
        return
    made, (kinds, has_vectors) = site(seed, truth=0), KINDS[name]
    made.terrestrial[made.terrestrial["kind"].isin(kinds or made.terrestrial["kind"])].to_csv(
        folder / "terrestrial.csv", index=False
    )
    made.points.to_csv(folder / "points.csv", index=False)
    if has_vectors:
        made.baselines.to_csv(folder / "baselines.csv", index=False)


@pytest.mark.parametrize(("name", "pairing"), CHOSEN, ids=str)
def test_it_works_or_says_why_not(run, tmp_path, name, pairing):
    (command, *options), datum = pairing[0].split(), pairing[1]
    for seed, folder in enumerate(("first", "second")):
        write_input(name, tmp_path / folder, seed)
    ids = vce.read("first")._survey.ids
    places_m = samples.XYZ_M if name in TEXTS else site(truth=0).xyz_m
    pd.DataFrame(places_m[: len(ids)], columns=list("xyz")).assign(id=ids, sn=0.02, se=0.02, su=0.04).to_csv(
        "control.csv", index=False
    )
    options += {"own": [], "free": ["--free"], "fix": ["--fix", ids[0]]}[datum]
    options += {"deform": ["second"], "combine": ["--control", "control.csv"]}.get(command, [])
    outcome = run(
        command,
        "first",
        *options,
        "--out",
        "out",
        *(["--no-report"] if command != "convert" and datum != "own" else []),
    )
    if outcome.status:
        assert outcome.status == 2 and outcome.err.startswith("Error: ") and len(outcome.err) > 40
        assert not (tmp_path / "out").exists()
    else:
        assert any((tmp_path / "out").iterdir())
        assert command == "convert" or json.loads((tmp_path / "out/summary.json").read_bytes())["command"] == command
