"""A result's verdict, as users find it in summary.json."""

import json
import tempfile
from pathlib import Path

import vce


def verdict_of(result, report=False):
    with tempfile.TemporaryDirectory() as folder:
        vce.write(result, folder, report=report)
        findings = json.loads((Path(folder) / "summary.json").read_bytes())["findings"]
    return " ".join(finding["text"] for finding in findings)
