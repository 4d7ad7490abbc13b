"""Reads XML as a stream of top-level records with line numbers. Entities and external references are refused."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from vce.formats.limits import XML_DEPTH
from vce.formats.part import InputFile

CHUNK_CHARACTERS = 1 << 20


@dataclass(slots=True)
class Element:
    file: InputFile
    tag: str
    attributes: dict[str, str]
    line: int
    pieces: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    def all(self, tag: str) -> list["Element"]:
        """Return only the direct children with this tag, since the same tags occur at several depths."""
        return [child for child in self.children if child.tag == tag]

    def find(self, *path: str) -> "Element | None":
        element = self
        for tag in path:
            for child in element.children:
                if child.tag == tag:
                    element = child
                    break
            else:
                return None
        return element

    def child(self, *path: str) -> "Element":
        found = self.find(*path)
        if found is None:
            raise self.file.error(self.line, "xml-element-missing", tag=self.tag, choices="/".join(path))
        return found

    def text(self, *path: str) -> str:
        found = self.find(*path)
        return "" if found is None else "".join(found.pieces).strip()

    def numbers(self, *tags: str) -> list[float]:
        return [self.file.number(child.line, child.text(), child.tag) for child in map(self.child, tags)]


class _Builder:
    def __init__(self, file: InputFile) -> None:
        from defusedxml.ElementTree import DefusedXMLParser

        self.file, self.parser = file, DefusedXMLParser(target=self)
        self.open: list[Element] = []
        self.finished: list[Element] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(self.file, tag.rpartition("}")[2], attributes, self.parser.parser.CurrentLineNumber)
        if len(self.open) >= XML_DEPTH:
            raise self.file.error(element.line, "xml-too-deep", xml_depth=XML_DEPTH)
        if len(self.open) > 1:
            self.open[-1].children.append(element)
        elif not self.open:
            self.finished.append(element)
        self.open.append(element)

    def data(self, text: str) -> None:
        if len(self.open) > 1:
            self.open[-1].pieces.append(text)

    def end(self, tag: str) -> None:
        element = self.open.pop()
        if len(self.open) == 1:
            self.finished.append(element)

    def close(self) -> None:
        pass


def has_root(file: InputFile, tag: str) -> bool:
    return file.shows(r"\A\s*<") and file.shows(rf"<(\w+:)?{tag}[\s>]")


def records(file: InputFile) -> Iterator[Element]:
    """Yield the root element without its children, and then each child in full."""
    from xml.etree.ElementTree import ParseError

    from defusedxml import DefusedXmlException

    builder = _Builder(file)
    text = file.decoded
    # The declaration names an encoding that no longer applies, and must not follow blank lines.
    if text.lstrip().startswith("<?xml") and "?>" in text[:1000]:
        declaration, _, text = text.partition("?>")
        text = "\n" * declaration.count("\n") + text
    position = builder.parser.parser
    try:
        for first in range(0, len(text), CHUNK_CHARACTERS):
            builder.parser.feed(text[first : first + CHUNK_CHARACTERS])
            yield from builder.finished
            builder.finished.clear()
        builder.parser.close()
        yield from builder.finished
    except ParseError as error:
        reason = str(error).partition(":")[0]
        raise file.error(error.position[0], "xml-damaged", reason=reason) from None
    except DefusedXmlException:
        raise file.error(position.CurrentLineNumber, "xml-entities") from None
