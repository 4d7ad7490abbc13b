"""vce combine"""

from pathlib import Path
from typing import Any

from vce.cli import options as o
from vce.errors import InputError

FILES = [o.files("FILE...", "The GNSS network's files. Each folder, and each SINEX file, is a solution of its own.")]
OPTIONS = [
    o.option(
        "control",
        Path,
        "FILE",
        "National control: points with sn, se, su or cxx to czz, or a SINEX solution. Required.",
    ),
    o.option(
        "transformation",
        str,
        "TX,TY,TZ,RX,RY,RZ,PPM",
        "To the national frame, in metres, arc seconds and ppm. Default: the identity.",
    ),
    o.option("convention", str, "NAME", "The rotations' signs: coordinate-frame or position-vector."),
    o.option("parameters", int, "3|7", "Estimate three translations (Ha's model 17), or all seven (model 10).", 3),
    o.flag("sequential", "Insert the control a station at a time by Givens rotations, and test each first."),
    o.option("alpha", float, "P", "Significance for the whole network.", 0.05),
    o.flag("snoop", "Leave out the observations and the control that fail."),
    o.flag("apriori", "Do not scale a solution by its own variance factor."),
]


@o.command(FILES, OPTIONS, o.RESULTS, o.READING, o.MODEL, o.MODEL_VALUES, o.SCHEDULER)
def combine(given: o.Given) -> None:
    """GNSS solutions combined with uncertain national control."""
    import vce
    from vce.cli import choices, running
    from vce.formats.reading import read_control
    from vce.parallel import scheduler_at

    def job() -> vce.Combination:
        if given["control"] is None:
            raise InputError("The national control is missing. Give it with --control FILE.")
        transformation = vce.Transformation(**_seven(given["transformation"]), convention=given["convention"])
        groups = _solutions(choices.expanded(given["files"]))
        # --crs is that of the control, whose datum the GNSS files do not share.
        networks = {
            name: choices.network_of_files({**given, "files": files, "crs": None}) for name, files in groups.items()
        }
        control = read_control(
            given["control"], given["encoding"], given["crs"], given["geoid"], list(networks.values())
        )
        model = choices.one_model(given, next(iter(networks.values())))
        options = {name: given[name] for name in ("parameters", "sequential", "alpha", "snoop", "apriori")}
        with scheduler_at(given["scheduler"]) as executor:
            return vce.combine(
                networks, control, transformation=transformation, model=model, executor=executor, **options
            )

    running.run_job(given, job)


def _seven(text: str | None) -> dict[str, Any]:
    try:
        tx, ty, tz, rx, ry, rz, ppm = map(float, ("0,0,0,0,0,0,0" if text is None else text).split(","))
    except ValueError:
        raise InputError(
            f"--transformation is '{text}'. Give seven numbers with commas between, and decimal points."
        ) from None
    return {"translation_m": (tx, ty, tz), "rotation_arcsec": (rx, ry, rz), "scale_ppm": ppm}


def _solutions(paths: list[Path]) -> dict[str, list[Path]]:
    from vce.formats.reading import read_bytes

    apart = [path for path in paths if path.is_dir() or b"%=SNX" in read_bytes(path)[:20]]
    loose = [path for path in paths if path not in apart]
    groups = ([loose] if loose else []) + [[path] for path in dict.fromkeys(apart)]
    names = [group[0].resolve().name for group in groups]
    return {
        name if names.count(name) == 1 else f"{name} ({k})": group
        for k, (name, group) in enumerate(zip(names, groups, strict=True), 1)
    }
