"""vce simulate"""

from pathlib import Path

from vce.cli import options as o

OPTIONS = [
    o.option("stations", int, "N", "How many stations.", 30),
    o.option("seed", int, "N", "The same seed gives the same network.", 0),
    o.option("spacing", str, "LENGTH", "About the distance between neighbours.", "2000m"),
    o.option("variance-factor", float, "NUMBER", "The true variances over the stated ones.", 1.0),
    o.option("blunders", int, "N", "How many vectors get a blunder.", 0),
    o.option("runs", int, "N", "Also adjust this many networks, from the seed on, and tabulate the outcomes.", 0),
    *o.SCHEDULER,
    o.option("out", Path, "DIR", "Where the files go.", Path("reports/simulated")),
]


@o.command(OPTIONS)
def simulate(given: o.Given) -> None:
    """A seeded network with a known truth, for planning and tests."""
    import vce
    from vce.cli import choices, running
    from vce.parallel import scheduler_at
    from vce.report import terminal
    from vce.report.writing import write_simulation

    if given["scheduler"] and not given["runs"]:
        raise vce.InputError("--scheduler has no effect without --runs. Add that, or leave it out.")
    with running.progress_bar(), scheduler_at(given["scheduler"]) as executor:
        result = vce.simulate(
            given["stations"],
            seed=given["seed"],
            spacing_m=choices.parse_length(given["spacing"], "--spacing") or 0.0,
            variance_factor=given["variance_factor"],
            blunders=given["blunders"],
            runs=given["runs"],
            executor=executor,
        )
        notes = write_simulation(result, given["out"])
    terminal.show_warnings(notes, running.console())
    baselines, points, truth = (given["out"] / f"{name}.csv" for name in ("baselines", "points", "truth"))
    running.say(f"Simulated {len(result.truth):,} stations; the true coordinates are in {truth}.")
    if given["runs"]:
        running.say(f"The outcomes of {given['runs']:,} adjustments are in {given['out'] / 'runs.csv'}.")
    running.say(f"Next: vce compare {baselines} {points}")
