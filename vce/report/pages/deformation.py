"""The report of a deformation analysis."""

from typing import Any

import numpy as np
import pandas as pd

from vce.errors import counted, listing
from vce.report.document import (
    Column,
    Document,
    Facts,
    Finding,
    Picture,
    Section,
    Table,
    millimetres,
    mm,
    number,
    significant,
    worst_first,
)
from vce.report.figures.catalogue import picture
from vce.report.pages import basis
from vce.studies.deformation import AS_STATED, Deformation
from vce.studies.tables import worst_outliers


def deformation_document(result: Deformation, thorough: bool) -> Document:
    summary, options = result.summary, result.summary["options"]
    motions = "translation, rotation and scale" if options["similarity"] else "position"
    facts = [
        ("Model", f"{summary['model']}: {summary['model_description']}"),
        (
            "Precisions",
            "a priori" if options["apriori"] else "scaled by each epoch's factor below; pooled where the epochs agree",
        ),
        ("Datum", f"the {motions} of the stable points; no station is held"),
        (
            "Significance",
            f"{options['alpha']:g} for all points of an epoch together (Šidák); power {options['power']:g}",
        ),
        *((name, f"not applicable. {why}") for name, why in summary["not_applicable"].items()),
    ]
    sections = [
        _displacements(result),
        _models(result),
        _velocities(result),
        Section("Basis", [Facts(facts), *_epochs(result)], in_terminal=True),
        basis.provenance(summary),
    ]
    return Document("Deformation analysis", basis.subject(summary), _findings(result), summary["warnings"], sections)


def _findings(result: Deformation) -> list[Finding]:
    summary = result.summary
    comparisons = summary["comparisons"][::-1]
    shown = [comparisons[0], *(own for own in comparisons[1:] if len(comparisons) <= 4 or not own["stable_majority"])]
    findings = [finding for own in shown for finding in _of_comparison(result, own, is_last=own is comparisons[0])]
    earlier = [name for name in summary["moved"] if not any(name in own["moved"] for own in shown)]
    if earlier:
        findings.append(Finding("failed", f"Moved in an earlier epoch only: {listing(earlier)}."))
    if summary["depends_on_model"]:
        findings.append(
            Finding(
                "note",
                f"The verdict depends on the weighting for {listing(summary['depends_on_model'])}. Treat these as "
                "undecided.",
            )
        )
    elif len(set(summary["models"]) - {AS_STATED}) > 1:
        findings.append(Finding("note", "Every weighting that applies gives the same verdicts."))
    if AS_STATED in result.verdicts:
        alarms = result.verdicts["id"][result.verdicts[AS_STATED] > result.verdicts[summary["model"]]].unique()
        if len(alarms):
            findings.append(
                Finding(
                    "note",
                    "Taken at their word, the software's optimistic covariances would raise more alarms: "
                    f"{listing(alarms)}.",
                )
            )
    for name, adjustment in result.adjustments.items():
        removed = [adjustment._analysis.label(step.observation) for step in adjustment._analysis.steps if step.removed]
        if failing := worst_outliers(adjustment._analysis):
            label = adjustment._analysis.label(failing[0])
            if summary["options"]["snoop"] and all(step.removed for step in adjustment._analysis.steps):
                findings.append(
                    Finding("note", f"In {name}, {label} fails its test, but not screening's stricter one.")
                )
            else:
                findings.append(
                    Finding("failed", f"Epoch {name} still holds outliers, which can pass for movement: see {label}.")
                )
        if removed and len(result.adjustments) <= 5:
            findings.append(Finding("note", f"Screening removed from {name}: {listing(removed, 3)}."))
    return findings


def _of_comparison(result: Deformation, comparison: dict[str, Any], *, is_last: bool) -> list[Finding]:
    table = result.displacements[result.displacements["epoch"] == comparison["epoch"]]
    span = f"From {result.summary['epochs'][0]['name']} to {comparison['epoch']}"
    moved = table[table["moved"] == 1].sort_values("distance", ascending=False)
    names = listing(
        (f"{name} ({millimetres(size_m)} mm)" for name, size_m in zip(moved["id"], moved["distance"], strict=True)), 6
    )
    if not comparison["stable_majority"]:
        text = (
            f"{span} there is no stable majority, so it cannot be told which points moved. Displacements are against "
            f"{listing(comparison['stable'], 5)}, which may have moved too. Add reference points on firm ground."
        )
        findings = [Finding("failed", text)]
    elif len(moved):
        findings = [Finding("failed", f"{span}, {len(moved):,} of {counted(len(table), 'point')} moved: {names}.")]
    else:
        findings = [Finding("passed", f"{span}, none of the {counted(len(table), 'point')} shows a movement.")]
    if comparison["stable_test"] == "failed":
        text = (
            f"{span}, the stable points differ as a group, though none does alone. Small movements may be spread "
            "over many, or the precision overstated."
        )
        findings.append(Finding("failed", text))
    if comparison["reference_test"] == "failed":
        culprits = listing(name for name in result.summary["options"]["reference"] if name in comparison["moved"])
        findings.append(
            Finding(
                "failed", f"{span}, the reference points are not all stable{f': {culprits} moved' * bool(culprits)}."
            )
        )
    if not is_last:
        return findings
    if comparison["reference_test"] == "untestable":
        findings.append(
            Finding(
                "untestable",
                "The reference points are too few to check each other: their own movement would show in all the "
                "others.",
            )
        )
    weakest = table.loc[table["detectable"].idxmax()]
    text = (
        f"A movement of {millimetres(table['detectable'].median())} mm in any direction would probably show at a "
        f"typical point; at {weakest['id']} it takes {millimetres(weakest['detectable'])} mm."
    )
    findings.append(Finding("note", text))
    doubted = table["id"][table["moved_robust"] > table["moved"]]
    if len(doubted):
        findings.append(
            Finding("note", f"The robust transformation, as a second opinion, also suspects {listing(doubted, 5)}.")
        )
    first, later = (
        result.adjustments[name]._analysis for name in (result.summary["epochs"][0]["name"], comparison["epoch"])
    )
    unchecked = [
        name
        for own in (first, later)
        if own.fit.dof
        for name in own.survey.ids[~own.checked_stations]
        if name in comparison["moved"]
    ]
    if unchecked:
        findings.append(
            Finding(
                "untestable",
                f"Nothing checks the observations of {listing(dict.fromkeys(unchecked))}: a blunder would look the "
                "same.",
            )
        )
    return findings


def _words(flags: pd.Series) -> np.ndarray:
    return np.where(flags, "moved", "–")


def _displacements(result: Deformation) -> Section:
    table = worst_first(result.displacements, result.displacements["statistic"] / result.displacements["critical"])
    table = table.assign(**{f"word{suffix}": _words(table[f"moved{suffix}"]) for suffix in ("", "_h", "_v", "_robust")})
    is_local = table["dn"].notna().any()
    names = [*([Column("Epoch", "epoch")] if len(result.adjustments) > 2 else []), Column("Point", "id")]
    shifts = [mm(f"d{axis}", f"d{axis}") for axis in ("neu" if is_local else "xyz")]
    sigmas = [mm(f"s{axis}", f"s{axis}") for axis in "neu"] if is_local else []
    columns = [
        *names,
        *shifts,
        *sigmas,
        number("Statistic", "statistic", 1),
        number("Critical", "critical", 1, in_terminal=False),
        Column("3-D test", "word"),
    ]
    tests = [
        *names,
        Column("Horizontal", "word_h"),
        Column("Vertical", "word_v"),
        Column("Robust opinion", "word_robust"),
    ]
    tests += [
        mm(f"Detectable{words}", f"detectable{suffix}")
        for words, suffix in (("", ""), (" in plan", "_h"), (" in height", "_v"))
    ]
    last = result.summary["epochs"][-1]["name"]
    blocks: list[str | Table | Picture] = [
        picture("displacements", result, f"Displacements up to {last}, with their 95 % confidence ellipses.")
    ]
    if is_local:
        blocks.append(picture("heights", result, f"Changes in height up to {last}, with their 95 % intervals."))
    blocks += [
        "Displacements are in the datum of the stable points. Each point is tested against the stable points other "
        "than itself. The detectable movement is the smallest that the 3-D test finds with the stated power, in the "
        "least favourable direction.",
        Table("Displacements, clearest first", table, columns, "displacements.csv", whole_up_to=100),
        Table(
            "Further tests, and what each point could have shown", table, tests, "displacements.csv", in_terminal=False
        ),
    ]
    return Section("Displacements", blocks, in_terminal=True)


def _models(result: Deformation) -> Section:
    names = result.summary["models"]
    table = result.verdicts[result.verdicts[names].any(axis=1)].sort_values("disputed", ascending=False, kind="stable")
    if table.empty or len(names) < 2:
        return Section("", [])
    columns = [
        Column("Epoch", "epoch"),
        Column("Point", "id"),
        *(Column(name.replace("-", " "), name) for name in names),
    ]
    text = (
        "Each model is scaled to the residuals."
        + " 'Covariance unscaled' takes the software's covariances at their word." * (AS_STATED in names)
    )
    shown = Table(
        "Points that move under any model",
        table.assign(**{name: _words(table[name]) for name in names}),
        columns,
        "verdicts.csv",
    )
    return Section("Does the weighting change the answer?", [text, shown], in_terminal=bool(table["disputed"].any()))


def _velocities(result: Deformation) -> Section:
    if result.velocities.empty:
        return Section("", [])
    table = worst_first(result.velocities, result.velocities["statistic"])
    axes = "neu" if table["vn"].notna().any() else "xyz"
    rates = [Column(f"{kind}{axis} [mm/yr]", f"{kind}{axis}", millimetres) for kind in "vs" for axis in axes]
    columns = [Column("Point", "id"), *rates, Column("Trend", "word"), Column("Straight line", "steady")]
    return Section(
        "Time series",
        [
            picture(
                "series", result, "The points with the clearest trend, with 95 % intervals of each epoch's position."
            ),
            Table("Velocities, clearest first", table.assign(word=_words(table["moving"])), columns, "velocities.csv"),
        ],
        in_terminal=True,
    )


def _epochs(result: Deformation) -> list[Table]:
    epochs, comparisons = pd.DataFrame(result.summary["epochs"]), pd.DataFrame(result.summary["comparisons"])
    own = [
        Column("Epoch", "name"),
        Column("Date", "date"),
        *(
            number(heading, key, 0)
            for heading, key in (("Stations", "stations"), ("dof", "dof"), ("Removed components", "removed"))
        ),
        Column("Variance factor", "variance_factor", significant),
        Column("Factor used", "scale", significant),
    ]
    tests = [
        Column("Epoch", "epoch"),
        number("Common points", "common_stations", 0),
        number("Statistic", "congruence_statistic"),
        number("Critical", "congruence_critical"),
        Column("All points", "congruence_test"),
        Column("Stable points", "stable_test"),
    ]
    return [
        Table("The epochs", epochs, own, "summary.json", whole_up_to=100),
        Table("Global congruence with the first epoch", comparisons, tests, "summary.json", whole_up_to=100),
    ]
