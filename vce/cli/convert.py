"""vce convert"""

import inspect

from vce.cli import options as o

TO = [
    o.option(
        "to",
        str,
        "FORMAT",
        "csv, dna, gvx or starnet; or geojson, of an adjustment with the defaults.",
        inspect.Parameter.empty,
    )
]


@o.command(o.FILES, TO, o.OUT, o.READING)
def convert(given: o.Given) -> None:
    """The same observations in another program's format."""
    import vce
    from vce.cli import choices, running
    from vce.report import terminal

    folder = running.output_folder(given)
    with running.progress_bar():
        network = choices.network_of_files(given)
        losses = vce.convert(network, folder, to=given["to"])
    terminal.show_warnings([*network.warnings, *losses], running.console())
    running.say(f"The {given['to']} files are in {folder}")
