"""The placemarks of a KML file, or of the linked documents of a KMZ archive."""

from __future__ import annotations

import contextlib
import posixpath
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

from uav_ao_planner.files.read.text import naming, warn
from uav_ao_planner.files.read.xml_tree import Element, parse_xml
from uav_ao_planner.model.errors import InputError

Found = TypeVar("Found")
_ROOTS = ("kml", "Document", "Folder", "Placemark")


def from_placemarks(
    root: Element,
    texts: Mapping[str, str],
    path: str | Path,
    read: Callable[[Element], Iterable[Found]],
) -> Iterator[Found]:
    """Yield what `read` finds in each placemark. `root` is that of the first of the `texts`."""
    names = [next(iter(texts))]
    for number, name in enumerate(names):  # which grows as links are found
        with naming(name) if number else contextlib.nullcontext():
            root = parse_xml(texts[name]) if number else root
            if root.tag not in _ROOTS:
                found = reprlib.repr(root.tag)
                raise InputError(f"line {root.line}: expected KML or GPX, got {found}")
            for element in Element("", {}, 0, [root]).find("Placemark", "NetworkLink"):
                if element.tag == "Placemark":
                    yield from read(element)
                    continue
                link = next((href.text for href in element.find("href")), "")
                target = posixpath.normpath(posixpath.join(posixpath.dirname(name), link))
                target = target if target in texts else unquote(target)
                if target not in texts:
                    outside = f"the link to {reprlib.repr(link)} leaves the file"
                    warn(path, f"line {element.line}: {outside}, so it is not followed")
                elif target not in names:
                    names.append(target)


def extended_data(placemark: Element) -> dict[str, str]:
    """Return the placemark's named values."""
    return {
        item.attributes.get("name", ""): item.child_text("value") or item.text
        for item in placemark.find("Data", "SimpleData")
    }
