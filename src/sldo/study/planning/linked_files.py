"""A data file may keep its values in others. Those decide the results too, and belong in a bundle."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sldo.study.results import fingerprint
from sldo.study.results.stamps import digest_of, opened_as_hdf5


def with_linked_files(path: Path) -> list[Path]:
    """The file, and then each that it names, directly or through another. A missing one is left to the reader."""
    found = [path]
    for file in found:
        for named in _named_in(file) if file.is_file() else ():
            linked = Path(os.path.normpath(named))
            if linked.is_file() and linked not in found:
                found.append(linked)
    return found


def fingerprint_of_the_data(path: Path) -> str:
    prints = [fingerprint.file(file) for file in with_linked_files(path)]
    return prints[0] if len(prints) == 1 else digest_of(prints)


def _named_in(path: Path) -> list[Path]:
    from sldo.files.reading.formats import format_of, linked_files  # it brings in xarray

    with suppress(OSError, ValueError):  # the reader says what is wrong with it
        if format_of(path) == "hdf5":
            return [path.parent / name for name in _in_hdf5(path)]
        return linked_files(path)
    return []


def _in_hdf5(path: Path) -> list[str]:
    import h5py

    def names(group: Any, seen: set[Any]) -> Iterator[str]:
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                yield link.filename
            elif isinstance(link, h5py.HardLink) and (item := group[key]) not in seen:
                seen.add(item)
                if isinstance(item, h5py.Group):
                    yield from names(item, seen)
                elif isinstance(item, h5py.Dataset) and item.is_virtual:
                    yield from (source.file_name for source in item.virtual_sources())

    with opened_as_hdf5(path) as file:
        return list(names(file, {file}))
