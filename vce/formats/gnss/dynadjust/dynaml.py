"""DynAdjust's XML form of the DNA files."""

from vce.formats.collector import Collector
from vce.formats.gnss.dynadjust.records import (
    TERRESTRIAL_KINDS,
    GnssMeasurement,
    Member,
    add_gnss,
    add_station,
    add_terrestrial,
    packed_angle,
)
from vce.formats.part import InputFile, Part
from vce.formats.xml_records import Element, has_root, records
from vce.network.terrestrial import ANGULAR

TERMS = ("SigmaXX", "SigmaXY", "SigmaXZ", "SigmaYY", "SigmaYZ", "SigmaZZ")
CROSS_TERMS = tuple(f"m{row}{column}" for row in "123" for column in "123")


def read(file: InputFile) -> list[Part] | None:
    if not has_root(file, "DnaXmlFormat"):
        return None
    found = Collector(file)
    elements = records(file)
    defaults = next(elements).attributes
    for element in elements:
        if element.tag == "DnaStation":
            position = element.child("StationCoord")
            values = [position.text(tag) for tag in ("XAxis", "YAxis", "Height")]
            name, form = element.text("Name"), element.text("Type")
            datum = defaults.get("referenceframe", ""), defaults.get("epoch", "")
            add_station(
                found,
                element.line,
                name,
                element.text("Constraints"),
                form,
                values,
                position.text("HemisphereZone"),
                datum,
            )
        elif element.tag == "DnaMeasurement":
            kind = element.child("Type").text().upper()
            if kind in ("G", "X", "Y"):
                add_gnss(found, _gnss(found, element, kind, defaults))
            elif kind in TERRESTRIAL_KINDS:
                _terrestrial(found, element, kind)
            else:
                found.unread[kind[:10]] += 1
    return [found.part()]


def _terrestrial(found: Collector, element: Element, letter: str) -> None:
    stations = [element.text(tag) for tag in ("First", "Second", "Third")]
    further = element.all("Directions") if letter == "D" else []
    if letter == "D" and len(further) != found.file.number(element.line, element.text("Total"), "Total"):
        raise found.file.cut_short(element.line, "the set of directions")
    for observation in (element, *further):
        names = stations if observation is element else [stations[0], observation.text("Target"), ""]
        is_angle = TERRESTRIAL_KINDS[letter] in ANGULAR
        value = (
            packed_angle(found.file, observation.line, observation.text("Value"))
            if is_angle
            else observation.numbers("Value")[0]
        )
        texts, enabled = (
            [observation.text(tag) for tag in ("StdDev", "InstHeight", "TargHeight")],
            not (element.text("Ignore") or observation.text("Ignore")),
        )
        add_terrestrial(
            found,
            observation.line,
            letter,
            names,
            value,
            texts,
            enabled=enabled,
            set_line=element.line * (letter == "D"),
        )


def _gnss(found: Collector, element: Element, kind: str, defaults: dict[str, str]) -> GnssMeasurement:
    file = found.file
    measurement = GnssMeasurement(
        kind,
        not element.text("Ignore"),
        [element.text(tag) for tag in ("Vscale", "Pscale", "Lscale", "Hscale")],
        element.text("ReferenceFrame") or defaults.get("referenceframe", ""),
        element.text("Epoch") or defaults.get("epoch", ""),
        element.text("Coords") if kind == "Y" else "XYZ",
    )
    body_tag, cross_tag = ("Clusterpoint", "PointCovariance") if kind == "Y" else ("GPSBaseline", "GPSCovariance")
    bodies, firsts = element.all(body_tag), element.all("First")
    seconds = firsts if kind == "Y" else element.all("Second")
    total = 1 if kind == "G" else file.number(element.line, element.text("Total") or str(len(bodies)), "Total")
    if not 0 < len(bodies) == len(firsts) == len(seconds) == total:
        raise file.cut_short(element.line, "the measurement")
    found.check_session_size(element.line, len(bodies))
    for k, (first, second, body) in enumerate(zip(firsts, seconds, bodies, strict=True)):
        cross = [block.numbers(*CROSS_TERMS) for block in body.all(cross_tag)]
        if len(cross) != len(bodies) - 1 - k:
            raise file.cut_short(body.line, f"the list of {cross_tag} blocks")
        start = "" if kind == "Y" else first.text()
        measurement.members.append(
            Member(first.line, start, second.text(), [body.text(axis) for axis in "XYZ"], body.numbers(*TERMS), cross)
        )
    return measurement
