"""Which reader a user list or a track file needs. Its content decides, not its name."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from uav_ao_planner.files.read.documents import looks_like_json, parse_document
from uav_ao_planner.files.read.features import document_samples
from uav_ao_planner.files.read.markup import markup_samples
from uav_ao_planner.files.read.samples import Gap, Sample
from uav_ao_planner.files.read.tables import table_samples
from uav_ao_planner.files.read.text import read_texts
from uav_ao_planner.files.read.xml_tree import looks_like_xml


def read_samples(path: str | Path, most_bytes: int, with_time: bool) -> Iterator[Sample | Gap]:
    """Yield the file's positions in order: with times for tracks, with weights for a list."""
    texts = read_texts(path, most_bytes)
    text = next(iter(texts.values()))
    if looks_like_xml(text):
        return markup_samples(texts, path, with_time)
    if looks_like_json(text) or Path(path).suffix.lower() in (".yaml", ".yml"):
        return document_samples(parse_document(text, path), with_time)
    return table_samples(text, path, with_time)
