"""Whether a result with no stamp, which an earlier release wrote, was made from what the config now says.

There are three witnesses: the file's own contents, Snakemake's history, and the checksums of the bundle that it came
in. Each says yes, no, or nothing. The result is kept if one says yes, none says no, and the same holds of its inputs.
"""

import ast
import base64
import csv
import json
import os
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sldo.errors import SldoError
from sldo.study.orders.book import Orders
from sldo.study.orders.order import Order
from sldo.study.orders.sweep import training_part
from sldo.study.planning.cases import CasePlan
from sldo.study.planning.config import load_config
from sldo.study.planning.plan import Plan
from sldo.study.planning.targets import Targets
from sldo.study.results import fingerprint
from sldo.study.results.checksums import CHECKSUMS, read_checksums
from sldo.study.results.stamps import opened_as_hdf5, plain, read_stamp, text_attribute
from sldo.system.hashing import sha256

_SET_BY_THE_FIT = {"amplitude", "scales", "centres", "box"}
_LONGEST_RECORD_NAME = 254  # Snakemake splits a longer one into folders, which are not followed here
_CHEAP_TO_REMAKE = (".png", ".pdf", ".html")
# A file that cannot be read, or that the config has no place for, is simply not recognised.
_UNREADABLE = (SldoError, OSError, ValueError, LookupError, TypeError, AttributeError, SyntaxError)


class EarlierResults:
    """`matches(path)` says whether a result with no stamp can be kept."""

    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._results = orders.plan.results
        self.matches = cache(self._matches)
        self._stored_data = cache(self._read_stored_data)
        self._was_compared_with = cache(_was_compared_with)  # each file of a configuration asks

    def _matches(self, path: str) -> bool:
        """Whether the witnesses agree that this file was made from the config as it now is."""
        try:
            order = self._orders.of_file(path)
            if not self._is_a_result(path, order) or not self._inputs_match(path, order):
                return False
            answers = {self._by_contents(path, order), self._by_history(path, order), self._by_bundle(path)}
        except _UNREADABLE:
            return False
        return True in answers and False not in answers

    def _is_a_result(self, path: str, order: Order) -> bool:
        """Whether it is a case's or a study's result. Tables, figures and pages are not kept: their code changed."""
        if order.settings is not None:
            return True
        return self._orders.name(path).startswith("studies/") and not path.endswith(_CHEAP_TO_REMAKE)

    def _inputs_match(self, path: str, order: Order) -> bool:
        """Whether each input on disk is itself a matching earlier result, and the one that this file was made from."""
        for read in filter(os.path.exists, order.reads):
            stamp = read_stamp(self._results, read)
            if stamp and stamp.made:  # made since, by this release
                return False
            if self._is_case_data(read):
                # A fit outlives a change to the part of the data that it did not see, so `_by_contents` judges them.
                if not self._saw_these_data(path, read):
                    return False
            elif _is_newer(read, path) or not self.matches(read):
                return False
        return True

    def _saw_these_data(self, path: str, data: str) -> bool:
        """Whether the file at `path` was made from the case's data as they now are.

        Those releases went by the files' times, which a copy may scramble. But a forecast has a few true snapshots, and
        they tell all for data that an equation made. A user's file may have changed between them.
        """
        forecast = Path(path).with_name("forecast.nc")
        if not forecast.exists():
            return not _is_newer(data, path)
        if not self._was_compared_with(forecast, data):
            return False
        simulated = "fingerprint" not in self._stored_data(Path(data).parent.name)
        return (simulated and Path(path).stem != "roundings") or not _is_newer(data, path)

    def _is_case_data(self, path: str) -> bool:
        return self._orders.name(path).split("/")[1:] == ["data.nc"]

    def _by_contents(self, path: str, order: Order) -> bool | None:
        """Whether the settings that the file and its case's data hold are the order's. None if they cannot tell."""
        case = self._orders.name(path).split("/")[0]
        stem = Path(path).stem
        if order.settings is None or "arguments" in order.settings or not Path(self._results, case, "data.nc").exists():
            return None
        wanted = plain(order.settings)
        stored = self._data_settings(case)
        if stem in ("operator", "spectrum"):
            stored = training_part(stored)
        elif stem == "roundings":
            stored.pop("unseen", None)
        if stored != wanted["data"]:
            return False
        if stem == "data":
            return True
        if not Path(path).with_name("operator.nc").exists():
            return None
        if stem == "spectrum":  # its operator is judged as its input
            return True
        if stem == "operator":
            return self._has_the_fit(path, wanted["fit"], case)
        if stem == "forecast":
            return _has_the_times(path, wanted.get("times", []))
        if stem == "roundings":
            return _seeds(path) == wanted["seeds"] and self._summary_allows(case)
        return False  # a block that a killed run left

    def _has_the_fit(self, path: str, fit: dict[str, Any], case: str) -> bool:
        """Whether an operator's file holds the settings of this fit, apart from those that the fit sets or chooses.

        The file has what a fit chose, and does not say that it was chosen. So the summary must agree too.
        """
        stored = _stored_settings(path)
        chosen = fit.get("choose", [])
        ignored = {*_SET_BY_THE_FIT, *chosen}
        if not fit["settings"]["substeps"]:  # the solver's choice
            ignored.add("substeps")
            chosen = [*chosen, "substeps"]
        same = all(stored.get(key) == fit["settings"].get(key) for key in {*stored, *fit["settings"]} - ignored)
        return same and (not chosen or self._summary_allows(case))

    def _read_stored_data(self, case: str) -> dict[str, Any]:
        return _stored_settings(Path(self._results, case, "data.nc"))

    def _data_settings(self, case: str) -> dict[str, Any]:
        """The settings that the case's data.nc holds, in the form that a stamp has them."""
        stored = dict(self._stored_data(case))
        file = self._orders.plan.cases[case].spec.file
        stored.pop("file", None)
        if file and stored.get("fingerprint") == fingerprint.status(Path(file).expanduser()):
            stored["fingerprint"] = fingerprint.file(Path(file).expanduser())  # they did not hash a large file
        return stored

    def _summary_allows(self, case: str) -> bool:
        """Whether the earlier summary, if it lists the case, gives it the `case_id` that the config would.

        The file's path and the forecast's length are taken from the stored data, and not from the config.
        """
        then = {key: self._stored_data(case).get(key) for key in ("file", "forecast_steps")}
        identity = CasePlan(case, self._orders.plan.cases[case].spec.model_copy(update=then)).identity
        return self._summarised.get(case, identity) == identity

    @cached_property
    def _summarised(self) -> dict[str, str]:
        """The `case_id` of each case in a summary.csv of an earlier release. Empty if there is no such file."""
        path = Path(self._results, "summary.csv")
        if not path.exists() or read_stamp(self._results, path):
            return {}
        with path.open(encoding="utf-8", newline="") as file:
            return {row["case"]: row["case_id"] for row in csv.DictReader(file)}

    def _by_history(self, path: str, order: Order) -> bool | None:
        """Whether the params that Snakemake recorded for the file are the order's. None if they cannot tell."""
        record = Path(".snakemake", "metadata", base64.urlsafe_b64encode(path.encode()).decode())
        if len(record.name) > _LONGEST_RECORD_NAME or not record.is_file():
            return None
        params = [ast.literal_eval(param) for param in json.loads(record.read_bytes())["params"]]
        if "arguments" in order.spec:
            arguments = order.spec["arguments"]
            data = order.spec["fingerprint"]
            return arguments in params and any(param[:1] == [data] for param in params)
        orders = [json.loads(param) for param in params if param.startswith('{"module"')]
        if not orders or any("stamp" in old for old in orders):  # then the file has lost its stamp, or was replaced
            return None
        then = plain({key: value for old in orders for key, value in old["spec"].items()})
        now = plain(order.spec)
        return all(then.get(key) == now.get(key) for key in {*then, *now} - {"file", "fingerprint", "block"})

    def _by_bundle(self, path: str) -> bool | None:
        """Whether the config of the file's bundle gives it the settings wanted now. None unless it is as it came."""
        if self._bundled is None or self._checksums.get(path) != sha256(Path(path)):
            return None
        return self._bundled.stamp(path).digest == self._orders.stamp(path).digest

    @cached_property
    def _checksums(self) -> dict[str, str]:
        return read_checksums(Path()) if Path(CHECKSUMS).is_file() else {}

    @cached_property
    def _bundled(self) -> Orders | None:
        """The orders of the bundle that this folder is, while its config and data are as they came."""
        given = [name for name in self._checksums if name == "config.yaml" or name.startswith("data/")]
        if not given or not all(Path(name).is_file() and sha256(Path(name)) == self._checksums[name] for name in given):
            return None
        return Orders(Targets(Plan(load_config("config.yaml", {}), self._orders.plan.project)))


def _stored_settings(path: str | Path) -> dict[str, Any]:
    """The settings that a NetCDF file holds as JSON. A ValueError if it has none."""
    return plain(json.loads(text_attribute(path, "settings") or ""))


def _is_newer(path: str, other: str) -> bool:
    return os.path.getmtime(path) > os.path.getmtime(other)


def _was_compared_with(forecast: Path, data: str) -> bool:
    """Whether a forecast's times, training window and reference snapshots are those of this data file."""
    with opened_as_hdf5(forecast) as made, opened_as_hdf5(data) as true:
        times = true["time"][: true.attrs["forecast_steps"].item() + 1]
        if made.attrs["train_end"].item() != true["time"][true.attrs["train_steps"].item()]:
            return False
        if not np.array_equal(made["time"], times):
            return False
        kept = np.searchsorted(times, made["snapshot_time"][...])
        for name, run in (("reference", "u"), ("reference_unseen", "u_unseen")):
            if (name in made) != (run in true):
                return False
            if run in true and not np.array_equal(made[name], true[run][kept], equal_nan=True):
                return False
    return True


def _has_the_times(path: str, wanted: list[float]) -> bool:
    """Whether a forecast kept the snapshot nearest to each wanted time."""
    with opened_as_hdf5(path) as file:
        times = file["time"][...]
        kept = file["snapshot_time"][...]
    return {times[abs(times - time).argmin()] for time in wanted} <= set(kept)


def _seeds(path: str) -> list[int]:
    with opened_as_hdf5(path) as file:
        return file["rounding"][...].tolist()
