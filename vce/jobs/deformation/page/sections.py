"""The report of a deformation analysis."""

import numpy as np
import pandas as pd

from vce.document.content import (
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
    picture,
    significant,
    worst_first,
)
from vce.jobs.adjustment.page import basis
from vce.jobs.adjustment.result import analysis_of
from vce.jobs.adjustment.tables import worst_outliers
from vce.jobs.deformation.result import AS_STATED, Deformation
from vce.jobs.deformation.summary import EpochComparison
from vce.jobs.result import summary_of
from vce.notices import listing, notice


def deformation_document(result: Deformation, thorough: bool) -> Document:
    summary, options = summary_of(result), summary_of(result).options
    motions = "translation, rotation and scale" if options.similarity else "position"
    facts = [
        ("Model", f"{summary.model}: {summary.model_description}"),
        (
            "Precisions",
            "a priori" if options.apriori else "scaled by each epoch's factor below; pooled where the epochs agree",
        ),
        ("Datum", f"the {motions} of the stable points; no station is held"),
        (
            "Significance",
            f"{options.alpha:g} for all points of an epoch together (Šidák); power {options.power:g}",
        ),
        *((name, f"not applicable. {why}") for name, why in summary.not_applicable.items()),
    ]
    sections = [
        _displacements(result),
        _models(result),
        _velocities(result),
        Section("Basis", [Facts([*facts, *basis.typed_facts(summary)]), *_epochs(result)], in_terminal=True),
        basis.provenance(summary),
    ]
    return Document("Deformation analysis", basis.subject(summary), _findings(result), summary.warnings, sections)


def _findings(result: Deformation) -> list[Finding]:
    summary = summary_of(result)
    comparisons = summary.comparisons[::-1]
    shown = [
        comparisons[0],
        *(comparison for comparison in comparisons[1:] if len(comparisons) <= 4 or not comparison.stable_majority),
    ]
    findings = [
        finding
        for comparison in shown
        for finding in _of_comparison(result, comparison, is_last=comparison is comparisons[0])
    ]
    earlier = [name for name in summary.moved if not any(name in comparison.moved for comparison in shown)]
    if earlier:
        findings.append(Finding("failed", notice("moved-earlier", names=listing(earlier))))
    if summary.depends_on_model:
        findings.append(
            Finding(
                "note",
                notice("verdict-depends-on-model", names=listing(summary.depends_on_model)),
            )
        )
    elif len(set(summary.models) - {AS_STATED}) > 1:
        findings.append(Finding("note", notice("models-agree")))
    if AS_STATED in result.verdicts:
        alarms = result.verdicts["id"][result.verdicts[AS_STATED] > result.verdicts[summary.model]].unique()
        if len(alarms):
            findings.append(
                Finding(
                    "note",
                    notice("stated-raises-alarms", names=listing(alarms)),
                )
            )
    for name, adjustment in result.adjustments.items():
        removed = [
            analysis_of(adjustment).label(step.observation) for step in analysis_of(adjustment).steps if step.removed
        ]
        if failing := worst_outliers(analysis_of(adjustment)):
            label = analysis_of(adjustment).label(failing[0])
            if summary.options.snoop and all(step.removed for step in analysis_of(adjustment).steps):
                findings.append(Finding("note", notice("epoch-outlier-mild", name=name, label=label)))
            else:
                findings.append(Finding("failed", notice("epoch-outliers", name=name, label=label)))
        if removed and len(result.adjustments) <= 5:
            findings.append(Finding("note", notice("epoch-screened", name=name, names=listing(removed, 3))))
    return findings


def _of_comparison(result: Deformation, comparison: EpochComparison, *, is_last: bool) -> list[Finding]:
    table = result.displacements[result.displacements["epoch"] == comparison.epoch]
    span = f"From {summary_of(result).epochs[0].name} to {comparison.epoch}"
    moved = table[table["moved"] == 1].sort_values("distance", ascending=False)
    names = listing(
        (f"{name} ({millimetres(size_m)} mm)" for name, size_m in zip(moved["id"], moved["distance"], strict=True)), 6
    )
    if not comparison.stable_majority:
        text = notice("no-stable-majority", span=span, names=listing(comparison.stable, 5))
        findings = [Finding("failed", text)]
    elif len(moved):
        findings = [
            Finding("failed", notice("points-moved", span=span, count=len(moved), points=len(table), names=names))
        ]
    else:
        findings = [Finding("passed", notice("none-moved", span=span, points=len(table)))]
    if comparison.stable_test == "failed":
        text = notice("stable-group-differs", span=span)
        findings.append(Finding("failed", text))
    if comparison.reference_test == "failed":
        culprits = listing(name for name in summary_of(result).options.reference if name in comparison.moved)
        findings.append(
            Finding("failed", notice("reference-moved", span=span, which=f": {culprits} moved" * bool(culprits)))
        )
    if not is_last:
        return findings
    if comparison.reference_test == "untestable":
        findings.append(
            Finding(
                "untestable",
                notice("reference-too-few"),
            )
        )
    weakest = table.loc[table["detectable"].idxmax()]
    text = notice(
        "detectable-movement",
        typical_mm=millimetres(table["detectable"].median()),
        id=weakest["id"],
        largest_mm=millimetres(weakest["detectable"]),
    )
    findings.append(Finding("note", text))
    doubted = table["id"][table["moved_robust"] > table["moved"]]
    if len(doubted):
        findings.append(Finding("note", notice("robust-suspects", names=listing(doubted, 5))))
    first, later = (
        analysis_of(result.adjustments[name]) for name in (summary_of(result).epochs[0].name, comparison.epoch)
    )
    unchecked = [
        name
        for analysis in (first, later)
        if analysis.fit.dof
        for name in analysis.survey.ids[~analysis.checked_stations]
        if name in comparison.moved
    ]
    if unchecked:
        findings.append(
            Finding(
                "untestable",
                notice("moved-unchecked", names=listing(dict.fromkeys(unchecked))),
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
    last = summary_of(result).epochs[-1].name
    blocks: list[str | Table | Picture] = [
        picture(
            f"{__package__}.figures",
            "displacements",
            result,
            f"Displacements up to {last}, with their 95 % confidence ellipses.",
        )
    ]
    if is_local:
        blocks.append(
            picture(
                f"{__package__}.figures",
                "heights",
                result,
                f"Changes in height up to {last}, with their 95 % intervals.",
            )
        )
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
    names = summary_of(result).models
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
                f"{__package__}.figures",
                "series",
                result,
                "The points with the clearest trend, with 95 % intervals of each epoch's position.",
            ),
            Table("Velocities, clearest first", table.assign(word=_words(table["moving"])), columns, "velocities.csv"),
        ],
        in_terminal=True,
    )


def _epochs(result: Deformation) -> list[Table]:
    epochs, comparisons = pd.DataFrame(summary_of(result).epochs), pd.DataFrame(summary_of(result).comparisons)
    epoch_columns = [
        Column("Epoch", "name"),
        Column("Date", "date"),
        *(
            number(heading, key, 0)
            for heading, key in (("Stations", "stations"), ("dof", "dof"), ("Removed components", "removed"))
        ),
        Column("Variance factor", "variance_factor", significant),
        Column("Factor used", "scale", significant),
    ]
    test_columns = [
        Column("Epoch", "epoch"),
        number("Common points", "common_stations", 0),
        number("Statistic", "congruence_statistic"),
        number("Critical", "congruence_critical"),
        Column("All points", "congruence_test"),
        Column("Stable points", "stable_test"),
    ]
    return [
        Table("The epochs", epochs, epoch_columns, "summary.json", whole_up_to=100),
        Table("Global congruence with the first epoch", comparisons, test_columns, "summary.json", whole_up_to=100),
    ]
