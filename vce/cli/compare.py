"""vce compare"""

from vce.cli import options as o


@o.command(o.FILES, o.RESULTS, o.READING, o.DATUM, o.GEOMETRY, o.MODEL_VALUES, o.TESTING)
def compare(given: o.Given) -> None:
    """The same network under each stochastic model, side by side."""
    import vce
    from vce.cli import choices, running

    def job() -> vce.Comparison:
        network = choices.network_of_files(given)
        return vce.compare(network, models=choices.standard_models(given), **choices.study_options(given))

    running.run_job(given, job)
