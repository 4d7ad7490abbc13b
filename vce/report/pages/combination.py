"""The report of a combination with national control."""

import pandas as pd

from vce.errors import counted, listing
from vce.report.document import (
    Column,
    Document,
    Facts,
    Finding,
    Section,
    Table,
    local_mm,
    millimetres,
    mm,
    number,
    significant,
    worst_first,
)
from vce.report.pages import basis
from vce.studies.combination import Combination

AXES = {"n": "north", "e": "east", "u": "up"}


def combination_document(result: Combination, thorough: bool) -> Document:
    summary, control, options = result.summary, result.control, result.summary["options"]
    estimated = (
        "all seven parameters (Ha's model 10)" if options["parameters"] == 7 else "three translations (Ha's model 17)"
    )
    scaling = "as stated" if options["apriori"] else "each scaled by its own variance factor"
    facts = [
        (
            "Network",
            f"{counted(summary['stations'], 'station')}, {len(control):,} of them control; {summary['dof']:,} "
            "degrees of freedom",
        ),
        ("Estimated", f"{estimated}; rotations in the {summary['convention']} convention"),
        ("Precisions", f"one standard deviation, from the control's as stated and the solutions' {scaling}"),
        ("Significance", f"{options['alpha']:g} for all control stations together (Šidák)"),
    ]
    solutions = [
        Column("Solution", "name"),
        Column("Model", "model"),
        number("Stations", "stations", 0),
        number("Dof", "dof", 0),
        Column("Variance factor", "variance_factor", significant),
        Column("Temporary datum", "reference"),
    ]
    tests = [
        Column("Station", "id"),
        *local_mm("d"),
        number("Statistic", "statistic"),
        number("Critical", "critical"),
        Column("Status", "status"),
    ]
    tests += [Column("At insertion", "sequential_status")] * options["sequential"]
    accuracy = [
        mm(f"{axis.title()} {when}", f"s{key}{ending}")
        for key, axis in AXES.items()
        for when, ending in (("before", "_before"), ("after", ""))
    ]
    parameters = [
        Column("Parameter", "name"),
        Column("Solution", "solution"),
        number("Given", "given", 5),
        number("Result", "value", 5),
        number("±", "std_error", 5),
        Column("Unit", "unit"),
    ]
    stations = [Column("Station", "id"), *(number(f"{axis.upper()} [m]", axis, 4) for axis in "xyz"), *local_mm("s")]
    sections = [
        Section(
            "Basis",
            [Facts(facts), Table("The solutions on their own", pd.DataFrame(summary["solutions"]), solutions)],
            in_terminal=True,
        ),
        Section(
            "Transformation",
            [Table("From the GNSS frame to the national one", result.parameters, parameters, "parameters.csv")],
            in_terminal=True,
        ),
        Section(
            "Control",
            [
                Table(
                    "Adjusted minus given",
                    worst_first(control, control["statistic"] / control["critical"]),
                    tests,
                    "control.csv",
                ),
                Table("Standard deviations", control, [Column("Station", "id"), *accuracy], "control.csv"),
            ],
            in_terminal=True,
        ),
        Section(
            "Stations",
            [Table("In the national frame, with standard deviations", result.stations, stations, "stations.csv")],
        ),
        basis.provenance(summary),
    ]
    return Document(
        "Combination with national control", basis.subject(summary), _findings(result), summary["warnings"], sections
    )


def _findings(result: Combination) -> list[Finding]:
    summary, control, findings = result.summary, result.control, []
    failed, removed = (control["id"][control["status"] == status] for status in ("failed", "removed"))
    if len(failed) + len(removed) > max(1, len(control) / 2):
        findings.append(
            Finding(
                "failed",
                "Most of the control does not fit, which points to the frame or to the control's stated precisions. "
                "Check --transformation and its --convention"
                + (", or estimate it with --parameters 7." if result.parameters["std_error"].isna().any() else "."),
            )
        )
    if len(failed):
        findings.append(
            Finding(
                "failed",
                f"Control that does not fit, and distorts the result: {listing(failed)}. Check it, or leave it out.",
            )
        )
    if len(removed):
        findings.append(
            Finding("failed", f"Control that does not fit, and was left out: {listing(removed)}. Check it.")
        )
    if (control["status"] == "untestable").all():
        findings.append(Finding("untestable", "Nothing checks the control. Add another control station."))
    elif not summary["misfits"]:
        findings.append(
            Finding("passed", f"All {counted(int((control['status'] == 'ok').sum()), 'testable control station')} fit.")
        )
    for own in summary["solutions"]:
        if own["failing"]:
            findings.append(
                Finding(
                    "failed",
                    f"{own['name']} has observations that fail on their own: {listing(own['failing'], 3)}. See vce "
                    "adjust.",
                )
            )
        if own["set_aside"]:
            findings.append(
                Finding(
                    "failed",
                    f"Snooping removed from {own['name']}: {listing(own['set_aside'], 3)}. Check or re-observe.",
                )
            )
    if summary["dof"]:
        outcome = (
            "fit as their precisions say"
            if summary["global_test"] == "passed"
            else (
                "disagree by more than their precisions allow, so the results' are too optimistic"
                if summary["variance_factor"] > 1
                else "agree better than their precisions say"
            )
        )
        findings.append(
            Finding(
                summary["global_test"],
                f"The solutions and the control {outcome}: variance factor "
                f"{significant(summary['variance_factor'], 3)}.",
            )
        )
    before, after = (
        ", ".join(millimetres(control[f"s{key}{ending}"].mean()) for key in AXES) for ending in ("_before", "")
    )
    return [
        *findings,
        Finding(
            "note", f"The control's mean standard deviations in north, east and up go from {before} mm to {after} mm."
        ),
    ]
