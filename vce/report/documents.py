"""Each kind of result's report, and its figures by name."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from vce.errors import Caveat, InputError
from vce.report.document import Document, Finding, Picture
from vce.report.pages.adjustment import adjustment_document
from vce.report.pages.audit import audit_document
from vce.report.pages.combination import combination_document
from vce.report.pages.comparison import comparison_document
from vce.report.pages.deformation import deformation_document
from vce.studies.adjustment import Adjustment
from vce.studies.auditing import Audit
from vce.studies.combination import Combination
from vce.studies.comparison import Comparison
from vce.studies.deformation import Deformation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = Adjustment | Comparison | Audit | Deformation | Combination

_DOCUMENTS: dict[type, Callable[[Any, bool], Document]] = {
    Adjustment: adjustment_document,
    Comparison: comparison_document,
    Audit: audit_document,
    Deformation: deformation_document,
    Combination: combination_document,
}


def document_of(result: Result, title: str | None = None, *, thorough: bool = True) -> Document:
    """Without `thorough` it leaves out the checks that take time: loops, causes and relative uncertainties."""
    if type(result) not in _DOCUMENTS:
        raise InputError(f"A {type(result).__name__} is no result of vce.")
    document = _DOCUMENTS[type(result)](result, thorough)
    caveats = [Finding("untestable", str(note)) for note in document.warnings if isinstance(note, Caveat)]
    return replace(
        document,
        subject=title or document.subject,
        findings=[*caveats, *document.findings],
        warnings=[note for note in document.warnings if not isinstance(note, Caveat)],
    )


def figure(result: Result, name: str) -> "Figure":
    """One of the report's figures, as a matplotlib Figure. A wrong name gets the list of this result's.

    >>> import vce
    >>> figure(vce.adjust(vce.example("dam")), "network").axes[0].get_xlabel()
    'East of the centre [m]'
    """
    blocks = (block for section in document_of(result, thorough=False).sections for block in section.blocks)
    pictures = {block.name: block for block in blocks if isinstance(block, Picture)}
    if name not in pictures:
        raise InputError(f"This result has no figure '{name}'. It has {', '.join(pictures) or 'none'}.")
    return pictures[name].draw()
