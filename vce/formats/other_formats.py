"""Formats that vce does not read, named so that the refusal can say what to export instead."""

import re

from vce.errors import InputError
from vce.formats.part import InputFile

_VECTORS = "Export the processed vectors from the office software as GVX, Trimble TDEF, STAR*NET or a CSV table."
_FIELD_BOOK = (
    "Export its GNSS vectors as GVX, Trimble TDEF or STAR*NET, and its total-station or levelling work as a table "
    "with the columns kind, from, to, value, sigma."
)
_RAW = "Process it into baselines first, as RTKLIB or the receiver's office software does, and give those."

# The start of the file's bytes, what the file is, and the remedy.
_SIGNATURES = [
    (rb"%PDF-", "a PDF document", _VECTORS),
    (rb"\x1f[\x8b\x9d]|BZh\d1AY|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ", "compressed", "Unpack it first."),
    (rb"NUM_OREC|II\*\0|MM\0\*", "a grid or an image", "If it is a geoid, give it with --geoid."),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image", _VECTORS),
    (rb"SQLite format 3|.{4}Standard (Jet|ACE) DB", "a database", _VECTORS),
    (rb"\{\\rtf", "a word processor's document", _VECTORS),
    (rb"\xb5\x62[\x01-\x28]", "a receiver's raw data", _RAW),
]
_TEXTS = [
    (r"\A.{55,65}(RINEX VERSION / TYPE|CRINEX VERS)", "a RINEX file", _RAW),
    (r"\A\s*<[\s\S]{0,2000}?(?<=<)JOBFile[\s>]", "a Trimble JobXML file", _FIELD_BOOK),
    (r"\A\s*<[\s\S]{0,2000}?(?<=<)(LandXML|HexagonLandXML)[\s>]", "a LandXML file", _FIELD_BOOK),
    (r"\A\s*<[\s\S]{0,2000}?(?<=<)gama-(local|xml)[\s>]", "a GNU Gama file", _FIELD_BOOK),
    (r"^(JB,NM|MO,AD\d|BP,PN|GPS,PN|OC,OP)", "an RW5 field book", _FIELD_BOOK),
    (r"\A\s*\*?(11|41)[\d.]{4}[+-]\w{8}(\w{8})?\s", "a Leica GSI field book", _FIELD_BOOK),
    (r"\A\s*For[ _]M5\|", "a Trimble M5 field book", _FIELD_BOOK),
    (r"\A\s*\$G[PNLA][A-Z]{3},", "an NMEA log", "It holds positions, and no vectors. " + _VECTORS),
    (r'\A\s*\{\s*"kind": "vce calibration"', "a calibration", "Give it with --calibration."),
    (r'\A\s*\{\s*"kind": "vce recurrent state"', "a saved state", "Give it with --sequential --state."),
    (r"(?i)\A\s*<(!doctype html|html)", "a web page", _VECTORS),
]


def refuse_binary(file: InputFile) -> None:
    for signature, name, remedy in _SIGNATURES:
        if re.match(signature, file.content[:40], re.DOTALL):
            raise InputError(f"{file.name} is {name}, which vce does not read. {remedy}")


def refuse_text(file: InputFile) -> None:
    for pattern, name, remedy in _TEXTS:
        if file.shows(pattern):
            raise InputError(f"{file.name} is {name}, which vce does not read as observations. {remedy}")
    root = re.match(r"\s*<\?xml[\s\S]{0,2000}?<([A-Za-z][\w:.-]{0,40})", file.decoded[:3000])
    if root:
        raise InputError(f"{file.name} is XML with the root {root[1]}, which vce does not read. {_VECTORS}")
