"""vce simulate"""

from pathlib import Path

from vce.cli import options as o

OPTIONS = [
    o.option("stations", int, "N", "How many stations.", 30),
    o.option("seed", int, "N", "The same seed gives the same network.", 0),
    o.option("spacing", str, "LENGTH", "About the distance between neighbours.", "2000m"),
    o.option("variance-factor", float, "NUMBER", "The true variances over the stated ones.", 1.0),
    o.option("blunders", int, "N", "How many vectors get a blunder.", 0),
    o.option("out", Path, "DIR", "Where the files go.", Path("reports/simulated")),
]


@o.command(OPTIONS)
def simulate(given: o.Given) -> None:
    """A seeded network with a known truth, for planning and tests."""
    import vce
    from vce.cli import choices, running

    with running.progress_bar():
        result = vce.simulate(
            given["stations"],
            seed=given["seed"],
            spacing_m=choices.parse_length(given["spacing"], "--spacing") or 0.0,
            variance_factor=given["variance_factor"],
            blunders=given["blunders"],
        )
        vce.write(result, given["out"])
    baselines, points, truth = (given["out"] / f"{name}.csv" for name in ("baselines", "points", "truth"))
    running.say(f"Simulated {len(result.truth):,} stations; the true coordinates are in {truth}.")
    running.say(f"Next: vce compare {baselines} {points}")
