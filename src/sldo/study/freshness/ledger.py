"""The stamps that files have, against those that their orders give."""

from functools import cache
from pathlib import Path

from sldo.study.freshness.earlier import EarlierResults
from sldo.study.orders.book import Orders
from sldo.study.results.stamps import Stamp, read_stamp, write_note


class Ledger:
    """Says which results are current. It reads each file once, and so describes them as they were before the run."""

    def __init__(self, orders: Orders) -> None:
        self.orders = orders
        self._results = orders.plan.results
        self._earlier = EarlierResults(orders)
        self._recognised: dict[str, Stamp] = {}
        self.stamp = cache(self._stamp)

    def has_its_settings(self, path: str) -> bool:
        """Whether the file was made from what the config now says, by any code."""
        stamp = self.stamp(path)
        return stamp is not None and stamp.digest == self.orders.stamp(path).digest

    def is_current(self, path: str) -> bool:
        """Whether the file was made from what the config now says, by the code that is now here."""
        stamp = self.stamp(path)
        return stamp is not None and self.has_its_settings(path) and stamp.code == self.orders.stamp(path).code

    def stamp_earlier_results(self) -> None:
        """Write a note for each result of an earlier release that is found to be current.

        Call it before any job runs. The evidence for such a result is in its case's data, which a job may replace.
        """
        folders = set(self.orders.targets.kept_folders)
        for case in self.orders.plan.cases:
            data = f"{self._results}/{case}/data.nc"
            if Path(data).exists() and read_stamp(self._results, data) is None:
                folders.add(f"{self._results}/{case}")
        for folder in folders:
            for path in Path(folder).rglob("*.*"):
                if path.suffix != ".log":
                    self.stamp(f"{folder}/{path.relative_to(folder).as_posix()}")
        for recognised, stamp in self._recognised.items():
            write_note(self._results, recognised, stamp)

    def _stamp(self, path: str) -> Stamp | None:
        """The stamp that a file has, if any. A matching result of an earlier release is given that of its order."""
        if not Path(path).exists():
            return None
        stamp = read_stamp(self._results, path)
        if stamp is None and self._earlier.matches(path):
            stamp = self._recognised[path] = self.orders.stamp(path)
        return stamp
