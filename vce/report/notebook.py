"""A result's verdict and main tables as a notebook shows them."""

from vce.report.documents import Result, document_of
from vce.report.html import render


def to_fragment(result: Result) -> str:
    return render("notebook.html", document_of(result, thorough=False))
