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
    files = [path]
    for file in files:  # the list grows as it is walked
        if not file.is_file():
            continue
        for named in _named_in(file):
            linked = Path(os.path.normpath(named))
            if linked.is_file() and linked not in files:
                files.append(linked)
    return files


def fingerprint_of_the_data(path: Path) -> str:
    """A hash of the contents of a data file, and of the files that it links to."""
    fingerprints = [fingerprint.file(file) for file in with_linked_files(path)]
    return fingerprints[0] if len(fingerprints) == 1 else digest_of(fingerprints)


def _named_in(path: Path) -> list[Path]:
    """The files that this one links to directly."""
    from sldo.files.reading.formats import format_of, linked_files  # it brings in xarray

    with suppress(OSError, ValueError):  # the reader says what is wrong with it
        if format_of(path) == "hdf5":
            return [path.parent / name for name in _in_hdf5(path)]
        return linked_files(path)
    return []


def _in_hdf5(path: Path) -> list[str]:
    """The names of the files behind an HDF5 file's external links and virtual datasets."""
    import h5py

    def names(group: Any, seen: set[Any]) -> Iterator[str]:
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                yield link.filename
            elif isinstance(link, h5py.HardLink):
                item = group[key]
                if item in seen:
                    continue
                seen.add(item)
                if isinstance(item, h5py.Group):
                    yield from names(item, seen)
                elif isinstance(item, h5py.Dataset) and item.is_virtual:
                    yield from (source.file_name for source in item.virtual_sources())

    with opened_as_hdf5(path) as file:
        return list(names(file, {file}))
