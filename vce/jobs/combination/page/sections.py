"""The report of a combination with national control."""

import pandas as pd

from vce.document.content import (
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
from vce.jobs.adjustment.page import basis
from vce.jobs.combination.result import Combination
from vce.jobs.result import plain, summary_of
from vce.notices import counted, listing, notice

AXES = {"n": "north", "e": "east", "u": "up"}


def combination_document(result: Combination, thorough: bool) -> Document:
    summary, control, options = summary_of(result), result.control, summary_of(result).options
    estimated = (
        "all seven parameters (Ha's model 10)" if options.parameters == 7 else "three translations (Ha's model 17)"
    )
    scaling = "as stated" if options.apriori else "each scaled by its own variance factor"
    facts = [
        (
            "Network",
            f"{counted(summary.stations, 'station')}, {len(control):,} of them control; {summary.dof:,} "
            "degrees of freedom",
        ),
        ("Estimated", f"{estimated}; rotations in the {summary.convention} convention"),
        ("Precisions", f"one standard deviation, from the control's as stated and the solutions' {scaling}"),
        ("Significance", f"{options.alpha:g} for all control stations together (Šidák)"),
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
    tests += [Column("At insertion", "sequential_status")] * options.sequential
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
            [
                Facts([*facts, *basis.typed_facts(summary)]),
                Table("The solutions on their own", pd.DataFrame(plain(summary.solutions)), solutions),
            ],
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
        "Combination with national control", basis.subject(summary), _findings(result), summary.warnings, sections
    )


def _findings(result: Combination) -> list[Finding]:
    summary, control, findings = summary_of(result), result.control, []
    failed, removed = (control["id"][control["status"] == status] for status in ("failed", "removed"))
    if len(failed) + len(removed) > max(1, len(control) / 2):
        findings.append(
            Finding(
                "failed",
                notice(
                    "most-control-fails-with-three"
                    if result.parameters["std_error"].isna().any()
                    else "most-control-fails"
                ),
            )
        )
    if len(failed):
        findings.append(
            Finding(
                "failed",
                notice("national-control-fails", names=listing(failed)),
            )
        )
    if len(removed):
        findings.append(Finding("failed", notice("national-control-removed", names=listing(removed))))
    if (control["status"] == "untestable").all():
        findings.append(Finding("untestable", notice("national-control-unchecked")))
    elif not summary.misfits:
        findings.append(
            Finding("passed", notice("national-control-fits", stations=int((control["status"] == "ok").sum())))
        )
    for solution in summary.solutions:
        if solution.failing:
            findings.append(
                Finding(
                    "failed",
                    notice("solution-outliers", item_name=solution.name, names=listing(solution.failing, 3)),
                )
            )
        if solution.set_aside:
            findings.append(
                Finding(
                    "failed",
                    notice("solution-outliers-removed", item_name=solution.name, names=listing(solution.set_aside, 3)),
                )
            )
    if summary.dof:
        outcome = (
            "fit as their precisions say"
            if summary.global_test == "passed"
            else (
                "disagree by more than their precisions allow, so the results' are too optimistic"
                if summary.variance_factor > 1
                else "agree better than their precisions say"
            )
        )
        findings.append(
            Finding(
                summary.global_test,
                notice(
                    "combination-global-test", outcome=outcome, variance_factor=significant(summary.variance_factor, 3)
                ),
            )
        )
    before, after = (
        ", ".join(millimetres(control[f"s{key}{ending}"].mean()) for key in AXES) for ending in ("_before", "")
    )
    return [
        *findings,
        Finding("note", notice("control-improved", before=before, after=after)),
    ]
