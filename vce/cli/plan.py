"""vce plan"""

from vce.cli import options as o

FILES = [o.files("FILE...", "A table of the intended vectors (from, to), and the points' rough positions.")]


@o.command(
    FILES, o.RESULTS, o.READING, o.DATUM, o.GEOMETRY, o.MODEL, o.MODEL_VALUES, o.LEVELS, o.CRITICAL, o.TOLERANCES
)
def plan(given: o.Given) -> None:
    """The precision and reliability of a network before it is observed."""
    import vce
    from vce.cli import choices, running
    from vce.network.network import survey_of
    from vce.studies.planning import plan_survey

    def job() -> vce.Adjustment:
        network = choices.network_of_files(given, planned=True)
        return plan_survey(survey_of(network), choices.one_model(given, network), choices.study_options(given))

    running.run_job(given, job)
