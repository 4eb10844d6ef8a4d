"""XML, read within limits into a tree that remembers line numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from uav_ao_planner.files.read.documents import check_extent
from uav_ao_planner.model.errors import InputError


@dataclass(slots=True)
class Element:
    """An XML element."""

    tag: str  # without its namespace
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """Its own text, without padding."""
        return "".join(self.pieces).strip()

    def find(self, *tags: str) -> Iterator[Element]:
        """Yield the outermost elements below it that have one of these tags."""
        for child in self.children:
            yield from [child] if child.tag in tags else child.find(*tags)

    def child_text(self, tag: str) -> str:
        """Return the text of its first child with this tag, or nothing."""
        return next((child.text for child in self.children if child.tag == tag), "")


def looks_like_xml(text: str) -> bool:
    """Whether the text opens with a tag."""
    return bool(re.match(r"\s*<", text))


def parse_xml(text: str) -> Element:
    """Return the root element. Only expat itself gives line numbers and sees entities."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements = [Element("", {}, 0)]
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        check_extent(parser.CurrentLineNumber, len(open_elements), count)
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_definitions(_name: str, _system: object, _public: object, internal: bool) -> None:
        if internal:
            raise InputError(
                f"line {parser.CurrentLineNumber}: XML entity definitions are not read; "
                "remove the DOCTYPE"
            )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda piece: open_elements[-1].pieces.append(piece)
    parser.StartDoctypeDeclHandler = refuse_definitions
    try:
        # The text is decoded already, and a declaration after a blank line would be refused.
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", text), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(
            f"line {error.lineno}, column {error.offset + 1}: bad XML: {cause}"
        ) from error
    return open_elements[0].children[0]
