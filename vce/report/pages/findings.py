"""An adjustment's verdict, in plain words."""

import math

from vce.errors import counted, listing
from vce.report.document import Finding, millimetres, significant
from vce.report.pages import field_checks
from vce.studies.adjustment import Adjustment
from vce.studies.tables import UNTESTABLE, row_statuses, worst_outliers


def adjustment_findings(result: Adjustment, thorough: bool) -> list[Finding]:
    """What to act on comes first."""
    precision = [*field_checks.accuracy_findings(result, thorough), *station_findings(result)]
    if result._analysis.is_plan:
        return [*_plan_findings(result), *precision]
    checks = [*_sequential_findings(result), *outlier_findings(result), *field_findings(result, thorough)]
    if (thorough or result._analysis.control_is_cheap) and result._analysis.control_is_to_blame:
        checks.sort(key=lambda finding: finding not in field_checks.control_findings(result))
    return [*checks, global_finding(result), *precision]


def field_findings(result: Adjustment, thorough: bool) -> list[Finding]:
    control = field_checks.control_findings(result) if thorough or result._analysis.control_is_cheap else []
    if not thorough:
        return control
    # Wrong control strains the vectors around it, which would then be blamed.
    causes = [] if result._analysis.control_is_to_blame else field_checks.cause_findings(result)
    return [*causes, *control, *field_checks.loop_findings(result)]


def _sequential_findings(result: Adjustment) -> list[Finding]:
    tests = result.sequential
    if tests.empty or (tests["status"] == "untestable").all():
        return []
    failed = tests[tests["status"].isin(["outlier", "removed"])]
    if failed.empty:
        return [Finding("passed", "Every redundant vector agrees with its prediction from the earlier ones.")]
    fate = "They were left out" if result._analysis.settings.snoop else "They entered all the same"
    names = listing(
        (f"{start} to {end} (step {step})" for step, start, end in failed[["step", "from", "to"]].to_numpy()), 3
    )
    return [
        Finding(
            "failed",
            f"Vectors that miss their prediction: {names}. {fate}. Observe the first again; the error is in it, or "
            "in the loop that it closes.",
        )
    ]


def _plan_findings(result: Adjustment) -> list[Finding]:
    analysis, rows = result._analysis, result.observations
    unchecked = list(
        dict.fromkeys(analysis.solution.layout.observation_of_row[row_statuses(analysis) == UNTESTABLE].tolist())
    )
    if unchecked:
        first = analysis.label(unchecked[0])
        return [
            Finding(
                "untestable",
                f"Nothing would check {counted(len(unchecked), 'observation')}, such as {first}. Add vectors that "
                "close loops there.",
            )
        ]
    worst = rows.loc[rows["mdb_shift"].idxmax()]
    size = f"{worst['mdb']:.1f}″" if worst.get("unit") == "arcsec" else f"{millimetres(worst['mdb'], 0)} mm"
    text = (
        f"Every observation would be checked. The weakest is {worst['from']} to {worst['to']}: a blunder of {size} "
        f"may go unseen there, and move a station by {millimetres(worst['mdb_shift'], 0)} mm."
    )
    return [Finding("passed", text)]


def _3d_findings(result: Adjustment) -> list[Finding]:
    """Tau along X, Y and Z can miss a large error in height, which this test finds."""
    analysis, vectors = result._analysis, result.vectors
    statistics = vectors["statistic_3d"][(vectors["status_3d"] == "outlier") & (vectors["status"] == "ok")]
    if statistics.empty:
        return []
    strict = analysis.settings.levels.strict.critical_values(analysis.fit.dof, 1, vectors["statistic_3d"].count())
    text = (
        f"The 3-D test, which sees errors oblique to X, Y and Z, rejects {counted(len(statistics), 'vector')} with "
        f"status ok. Look at {analysis.label(statistics.idxmax())}"
    )
    if statistics.max() > strict.vector(analysis.settings.apriori):
        return [Finding("failed", f"{text}, and its antenna heights. --robust l1 removes by this test.")]
    return [Finding("note", f"{text}.")]


def outlier_findings(result: Adjustment) -> list[Finding]:
    analysis = result._analysis
    layout, count = analysis.solution.layout, len(analysis.solution.problem.active)
    noun = "vector" if count == analysis.survey.is_baseline.sum() else "observation"
    test = "Baarda's w" if analysis.settings.apriori else "Pope's tau"
    failing = worst_outliers(analysis)
    removed = [analysis.label(step.observation) for step in analysis.steps if step.removed]
    untestable = len(set(layout.observation_of_row[row_statuses(analysis) == UNTESTABLE].tolist()))
    findings = []
    if len(failing):
        advice = (
            ""
            if analysis.settings.snoop or len(failing) == 1
            else " One blunder can fail its neighbours too; --snoop sorts them out."
        )
        findings.append(
            Finding(
                "failed",
                f"{len(failing):,} of {counted(count, noun)} fail{'s' if len(failing) == 1 else ''} {test} test. "
                f"Check or re-observe {analysis.label(failing[0])}{' first' if len(failing) > 1 else ''}.{advice}",
            )
        )
    if removed:
        rest = "" if len(failing) else " No other fails."
        finder = "The robust fit" if analysis.robust else "Snooping"
        findings.append(
            Finding(
                "failed",
                f"{finder} removed {len(removed):,} of {counted(count, noun)}: {listing(removed, 3)}. Check or "
                f"re-observe {'it' if len(removed) == 1 else 'them'}.{rest}",
            )
        )
    oblique = _3d_findings(result)
    if not findings and untestable < count and all(own.tone != "failed" for own in oblique):
        findings.append(
            Finding("passed", f"None of the {counted(count - untestable, f'testable {noun}')} fails {test} test.")
        )
    findings += oblique
    if untestable:
        findings.append(
            Finding(
                "untestable",
                f"{untestable:,} of {counted(count, noun)} cannot be tested, so a blunder there would go unseen.",
            )
        )
    return findings


def global_finding(result: Adjustment) -> Finding:
    summary = result.summary
    if summary["global_test"] == "untestable":
        why = "the variances were estimated from these same residuals" if summary["dof"] else "there is no redundancy"
        return Finding("untestable", f"There is no global test, since {why}.")
    factor = summary["variance_factor"] / summary["apriori_variance_factor"]
    stated = f"variance factor {significant(summary['variance_factor'], 3)}"
    if summary["apriori_variance_factor"] != 1:
        stated += f" against {significant(summary['apriori_variance_factor'], 3)} a priori"
    if summary["global_test"] == "passed":
        return Finding("passed", f"Global test: the residuals agree with the model's precision ({stated}).")
    if factor < 1e-6:
        return Finding(
            "failed", f"Global test: the residuals are all but zero ({stated}). Are these real observations?"
        )
    ratio = math.sqrt(max(factor, 1 / factor))
    scaled = "are scaled to fit" if summary["scaled"] else "are not scaled, and share that fault"
    return Finding(
        "failed",
        f"Global test: the model's standard deviations are {significant(ratio, 2 if ratio > 1.2 else 3)} times too "
        f"{'small' if factor > 1 else 'large'} ({stated}). Those reported here {scaled}.",
    )


def station_findings(result: Adjustment) -> list[Finding]:
    centre = result.centre_of_gravity
    stations = centre.stations.sort_values("space_error", ascending=False, kind="stable")
    worst = stations.iloc[0]
    precision = (
        f"About the centre of gravity, the stations' space error is {millimetres(stations['space_error'].median())} mm "
        f"(median), and at worst {millimetres(worst['space_error'])} mm at {worst['id']}"
    )
    if centre.tolerance_m is None:
        findings = [Finding("note", precision + ".")]
    else:
        unchecked = centre.checks["overall"] == "passed" and not result._analysis.checked_stations.all()
        precision += ", though not every station is checked" * unchecked
        findings = [
            Finding(
                "untestable" if unchecked else centre.checks["overall"],
                f"{precision}; the tolerance is {millimetres(centre.tolerance_m)} mm.",
            )
        ]
    if centre.checks["uniformity"] == "failed":
        weak = stations["id"][stations["weak"] == 1]
        findings.append(
            Finding(
                "note",
                f"More than twice as uncertain as the median station: {listing(weak, 5)}. More vectors there would "
                "help most.",
            )
        )
    if centre.checks["correlations"] == "failed":
        inflated = centre.correlations[centre.correlations["inflated"] == 1]
        pairs = listing(inflated["first"] + " and " + inflated["second"], 3)
        findings.append(
            Finding(
                "note",
                f"More correlated than the network's shape explains: {pairs}. Check how they are tied in.",
            )
        )
    return findings
