"""The orders for a case: its data, each stage of each configuration, and its whole fits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sldo.errors import SldoError, require_choice
from sldo.fitting.methods import METHODS, method_origin
from sldo.study.orders.order import USED_BY_NAME, Order, job
from sldo.study.planning import panels
from sldo.study.planning.cases import CasePlan
from sldo.study.planning.linked_files import fingerprint_of_the_data
from sldo.study.planning.plan import Plan
from sldo.study.results.configuration import Configuration


def data(case: CasePlan) -> Order:
    """The order for a case's data.nc: to simulate it, or to copy it from the user's file."""
    if not case.spec.file:
        return Order(job("simulate"), case.data, settings={"data": case.data})
    source = {**case.source, "fingerprint": _contents(case)}
    return Order(job("ingest"), source, settings={"data": source | {"file": None}})  # a bundle moves the file


def training_part(data_settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a case's data that its training snapshots depend on."""
    return {key: value for key, value in data_settings.items() if key not in ("forecast_steps", "unseen")}


def whole_fit(case: CasePlan, name: str) -> Order:
    """The order for a model that one `sldo` command makes of a user's file.

    The file is no input of the job, since its name may hold braces and its time may mislead.
    """
    require_choice(f"model of {case.name}", name, case.models)
    arguments = case.models[name]
    contents = _contents(case)
    path = Path(case.spec.file or "").expanduser()
    options = [argument for argument in arguments if Path(argument) != path]
    return Order(
        "sldo.cli.fit",
        {"arguments": arguments, "fingerprint": contents},
        imported_by_name=("sldo.cli.discover", "sldo.cli.calibrate", "sldo.pde.calibrated.stored", *USED_BY_NAME),
        settings={"data": contents, "arguments": options},
    )


def _contents(case: CasePlan) -> str:
    """The fingerprint of the case's file, which must exist."""
    path = Path(case.spec.file or "").expanduser()
    if not path.exists():
        raise SldoError(f"In the config, at cases.{case.name}: {case.spec.file} does not exist. Check the path.")
    return fingerprint_of_the_data(path)


@dataclass(frozen=True)
class Stages:
    """The orders for one configuration. Each method is named after the file that it makes."""

    plan: Plan
    run: Configuration
    data_settings: Mapping[str, Any]

    def of_file(self, stem: str) -> Order:
        if stem.startswith("block"):
            return self.block(int(stem.removeprefix("block")))
        return getattr(self, stem)()

    def operator(self) -> Order:
        """The order to fit all the points at once, or to merge the blocks if the case has several."""
        count = self._case.spec.blocks
        if count == 1:
            return replace(self.block(0), settings=self._fitted())
        blocks = [self._path(f"block{k}") for k in range(count)]
        return Order(job("merge"), self._fit(), blocks, settings=self._fitted())

    def block(self, number: int) -> Order:
        fit = self._fit()
        block = {"block": (number, self._case.spec.blocks)}
        modules = [METHODS[self.run.method].solver]
        if fit["choose"]:
            modules.append("sldo.search.judging.trials")
        return Order(job("fit"), fit | block, [self._data], modules, self._fitted() | block)

    def spectrum(self) -> Order:
        return Order(job("spectrum"), self._labels(), [self._path("operator")], settings=self._fitted())

    def forecast(self) -> Order:
        times = panels.snapshot_times(self.plan.declared_figures, self.run.case)
        spec = {"configuration": self._labels(), "times": times}
        settings = self._fitted() | {"data": self.data_settings, "times": times}
        return Order(job("forecast"), spec, [self._path("operator"), self._data], settings=settings)

    def rounded_fits(self) -> Order:
        spec = self._repeats()
        solver = METHODS[self.run.method].solver
        return Order(job("roundings"), spec, [self._data], [solver], self._fitted() | {"seeds": spec["seeds"]})

    def roundings(self) -> Order:
        spec = self._repeats()
        settings = self._fitted() | {"data": {**self.data_settings, "unseen": None}, "seeds": spec["seeds"]}
        return Order(job("rounded_forecasts"), spec, [self._path("rounded_fits"), self._data], settings=settings)

    @property
    def _case(self) -> CasePlan:
        return self.plan.cases[self.run.case]

    @property
    def _data(self) -> str:
        return f"{self.plan.results}/{self.run.case}/data.nc"

    def _path(self, stem: str) -> str:
        return f"{self.plan.results}/{self.run.folder}/{stem}.nc"

    def _fit(self) -> dict[str, Any]:
        settings, choose = self._case.settings(self.run)
        return {"settings": settings.to_dict(), "choose": choose}

    def _fitted(self) -> dict[str, Any]:
        """All that decides the operator."""
        return {"data": training_part(self.data_settings), "fit": self._fit()}

    def _repeats(self) -> dict[str, Any]:
        """The settings and the seeds with which the fit is repeated on rounded data."""
        run = self.run
        fit = self._fit()
        seeds = self.plan.rounding_seeds(run)
        if not seeds:
            raise SldoError(f"{run.folder} has no roundings. Set `roundings` in its case, and ask for the sldo method.")
        if fit["choose"]:
            raise SldoError(f"In the config, the roundings of {run.case} need one model to repeat. Give `substeps`.")
        return {"settings": fit["settings"], "seeds": seeds}

    def _labels(self) -> dict[str, Any]:
        """What names the configuration, as attributes for its files."""
        labels = {key: value for key, value in self.run.columns().items() if value is not None}
        return labels | {"configuration": self.run.name, "method_origin": method_origin(self.run.method)}
