"""vce audit"""

from vce.cli import options as o

OPTIONS = [
    o.option(
        "components",
        str,
        "A,B,...",
        "Of scale, constant, ppm and setup, each also with -h and -v, and x, y, z; terrestrial kinds, "
        "distance-constant and distance-ppm. A:COLUMN splits one. "
        "Default: the best of a few models, after screening.",
    ),
    o.option("group-by", str, "COLUMN", "Split the components by a column, such as session, date or file."),
    o.option("to", list[str], "FORMAT", "Write the calibrated covariances as dna, gvx or starnet too. Repeatable."),
    o.flag("one-step", "One MINQUE step from the starting values, with no iteration."),
    o.flag("snoop", "Screen for blunders, also with --components."),
    o.flag("keep-all", "Use all rows, also without --components."),
]


@o.command(
    o.FILES, o.RESULTS, o.READING, o.DATUM, o.GEOMETRY, OPTIONS, o.LEVELS, o.CRITICAL, o.APRIORI, o.TOLERANCES, o.LOOPS
)
def audit(given: o.Given) -> None:
    """How wrong the software's covariances are, and what to use instead."""
    import vce
    from vce.cli import choices, running
    from vce.formats.writers import check_format
    from vce.report.writing import with_exports

    def job() -> vce.Audit:
        formats = [check_format(name) for name in given["to"] or ()]
        options = choices.study_options(given)
        options["snoop"] = choices.screens(given, default=given["components"] is None)
        network = choices.network_of_files(given)
        result = vce.audit(
            network, components=given["components"], group_by=given["group_by"], one_step=given["one_step"], **options
        )
        return with_exports(result, formats)

    running.run_job(given, job)
