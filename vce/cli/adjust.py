"""vce adjust"""

from vce.cli import options as o


@o.command(o.FILES, o.RESULTS, o.READING, o.DATUM, o.GEOMETRY, o.MODEL, o.MODEL_VALUES, o.TESTING)
def adjust(given: o.Given) -> None:
    """One adjustment with its quality control."""
    import vce
    from vce.cli import choices, running

    def job() -> vce.Adjustment:
        network = choices.network_of_files(given)
        return vce.adjust(network, model=choices.one_model(given, network), **choices.study_options(given))

    running.run_job(given, job)
