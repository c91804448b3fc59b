"""Chunks that a Zarr array lacks. They read as its fill value, whether they were left out for that or never written."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from sldo.data.labelled.gaps import is_gap, without_limits
from sldo.errors import warn

_CHUNK_KEY = re.compile(r"(c[/.])?\d+([/.]\d+)*")
_ABSENT = 2**64 - 1  # in the index of a shard
_CHECKSUM_BYTES = 4


def warn_of_unwritten_chunks(store: Path, name: str, item: zarr.Array, attrs: dict[str, Any]) -> None:
    if item.dtype.kind not in "iufc" or item.size < 2:
        return
    counts = -(-np.array(item.shape) // item.chunks)
    stored = np.array(list(_stored_chunks(store / item.path, item)), int).reshape(-1, item.ndim)
    stored = stored[(stored < counts).all(axis=1)]
    total = int(np.prod(counts, dtype=object))
    if len(stored) == total:
        return
    fill = np.array(item.fill_value or 0, item.dtype)
    what = f"{total - len(stored)} of the {total} chunks of {name} in {store} are unwritten"
    if not (np.isnan(fill) or is_gap(fill, without_limits(attrs))):
        warn(
            f"{what}, and are read as its fill value, {fill:g}. That is right if they held nothing else. If the "
            f"writing or copying was cut short, repeat it, or mark {fill:g} as a gap with the attribute missing_value."
        )
    elif len(np.unique(stored[:, 0])) < counts[0]:  # chunks of land that every snapshot lacks are no news
        warn(f"{what}, and are read as gaps. If the writing or copying was cut short, repeat it.")


def _stored_chunks(folder: Path, item: zarr.Array) -> Iterator[np.ndarray]:
    """Yield the index of each stored chunk, in the grid of chunks."""
    for parent, _, files in os.walk(folder, followlinks=True):
        for file in (Path(parent, name) for name in files):
            key = file.relative_to(folder).as_posix()
            index = np.array(re.findall(r"\d+", key) if _CHUNK_KEY.fullmatch(key) else [], int)
            if len(index) != item.ndim:
                continue
            if item.shards is None:
                yield index
            else:
                per_shard = np.array(item.shards) // item.chunks
                yield from index * per_shard + np.argwhere(_in_shard(file, item, per_shard))


def _in_shard(file: Path, item: zarr.Array, per_shard: np.ndarray) -> np.ndarray:
    """Which chunks a shard holds. Its index has an offset and a length for each."""
    metadata: Any = item.metadata
    codec = metadata.codecs[0].to_dict()["configuration"]
    size = 16 * int(per_shard.prod())
    checksums = sum(step["name"] == "crc32c" for step in codec["index_codecs"])
    start = 0 if codec["index_location"] == "start" else file.stat().st_size - size - _CHECKSUM_BYTES * checksums
    return np.fromfile(file, np.uint64, size // 8, offset=start)[::2].reshape(per_shard) != _ABSENT
