"""The studies that compare methods, of equations and of sensors: their fits, their files, and each job's settings."""

import re
from itertools import product
from typing import Any

from sldo.study.planning.studies import EquationStudy, SensorStudy, Studies

JOBS = ("data", "fit", "summary", "figure", "page")
_SCORE = re.compile(r"(?:sensors(?P<sensors>\d+)_)?noise(?P<noise>[\d.]+(?:e[-+]\d+)?)_(?P<method>\w+)")


class Comparison:
    """One such study. It has a file of data for each case and seed, and one of scores for each fit."""

    def __init__(self, name: str, spec: EquationStudy | SensorStudy, results: str) -> None:
        self.name = name
        self.stem = f"{results}/studies/{name}"
        self._spec = spec
        self._case_column = "law" if isinstance(spec, SensorStudy) else "equation"

    @property
    def case_names(self) -> list[str]:
        return list(self._spec.cases)

    @property
    def fits(self) -> list[dict[str, Any]]:
        """The labels of each fit (case, method, noise, seed and so on), in the order of the summary's rows."""
        spec = self._spec
        axes: dict[str, Any] = {"method": spec.methods, "noise": sorted(spec.noise), "seed": spec.seeds}
        if isinstance(spec, SensorStudy):
            axes = {"sensors": sorted(spec.sensors)} | axes
        return [
            {self._case_column: name, "title": case.title or name} | dict(zip(axes, labels, strict=True))
            for name, case in spec.cases.items()
            for labels in product(*map(dict.fromkeys, axes.values()))
        ]

    def case(self, name: str) -> dict[str, Any]:
        """All that decides the data and the truth of this case."""
        return self._spec.cases[name].model_dump(exclude={"title"})

    @property
    def score_pattern(self) -> str:
        """A regular expression for the names of files of scores, even for sensors and noise that the config lacks."""
        sensors = r"sensors\d+_" if isinstance(self._spec, SensorStudy) else ""
        return rf"{sensors}noise[\d.]+(?:e[-+]\d+)?_(?:{'|'.join(self._spec.known_methods)})"

    def settings_of(self, score: str) -> dict[str, Any]:
        """The settings of the fit whose file of scores has this name, such as `noise0.01_discover`."""
        parts = _SCORE.fullmatch(score)
        assert parts, "the rule takes only names of `score_pattern`"
        settings = {"noise": float(parts["noise"]), "method": parts["method"]}
        if isinstance(self._spec, SensorStudy):
            return settings | {"sensors": int(parts["sensors"]), "offsets": self._spec.offsets}
        return settings

    def data(self) -> list[str]:
        """The paths of the files of data."""
        return list(dict.fromkeys(f"{self._folder(fit)}/data.nc" for fit in self.fits))

    def scores(self) -> list[str]:
        """The paths of the files of scores, in the order of `fits`."""
        return [f"{self._folder(fit)}/{_score_name(fit)}.nc" for fit in self.fits]

    def products(self, *suffixes: str) -> list[str]:
        """The paths of the study's tables, figures and page: those with these suffixes, or else all."""
        return [f"{self.stem}.{suffix}" for suffix in suffixes or ("csv", "nc", "png", "pdf", "html")]

    def _folder(self, fit: dict[str, Any]) -> str:
        return f"{self.stem}/{fit[self._case_column]}/seed{fit['seed']}"


def _score_name(fit: dict[str, Any]) -> str:
    """The stem of a fit's file of scores, such as `sensors8_noise0.01_discover`."""
    noise = repr(fit["noise"] + 0.0).removesuffix(".0")  # adding 0.0 turns -0.0 into 0.0
    name = f"noise{noise}_{fit['method']}"
    return f"sensors{fit['sensors']}_{name}" if "sensors" in fit else name


def comparisons_in(studies: Studies, results: str) -> dict[str, Comparison]:
    specs = {"equations": studies.equations, "sensors": studies.sensors}
    return {name: Comparison(name, spec, results) for name, spec in specs.items() if spec}
