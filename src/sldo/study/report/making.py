"""When, and by which software, the results in a report were made. They may be of several runs."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sldo.study.results.stamps import read_stamp

_FILES = ("operator.nc", "forecast.nc", "model.nc")


def makings(results: str, folders: Iterable[str]) -> list[dict[str, Any]]:
    """For each commit and set of versions that made results in these folders, those and the `first` and `last` date.

    The entry for results of an earlier release is empty.
    """
    dates: dict[str, list[str]] = {}
    for path in (Path(folder, name) for folder in folders for name in _FILES):
        if stamp := read_stamp(results, path):
            software = {key: value for key, value in stamp.made.items() if key != "date"}
            dates.setdefault(json.dumps(software), []).append(stamp.made.get("date", ""))
    entries = []
    for software_text, days in sorted(dates.items(), key=lambda item: min(item[1])):
        software = json.loads(software_text)
        entries.append(software | {"first": min(days), "last": max(days)} if software else {})
    return entries
