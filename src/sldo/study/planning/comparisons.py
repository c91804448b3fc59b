"""The study of equations: its fits, their files, and each job's slice of the config."""

from itertools import product
from typing import Any

from sldo.study.planning.studies import EquationStudy


def spelt(noise: float) -> str:
    """As it stands in a path."""
    return repr(noise + 0.0).removesuffix(".0")


class EquationStudyPlan:
    def __init__(self, spec: EquationStudy | None, results: str) -> None:
        self.stem, self._cases = f"{results}/studies/equations", spec.cases if spec else {}
        axes: Any = (spec.cases, spec.methods, sorted(spec.noise), spec.seeds) if spec else [()]
        self.fits: list[dict[str, Any]] = [
            {"equation": name, "title": self._cases[name].title or name, "method": method, "noise": noise, "seed": seed}
            for name, method, noise, seed in product(*map(dict.fromkeys, axes))
        ]

    @property
    def equations(self) -> list[str]:
        return list(self._cases)

    def case(self, name: str) -> dict[str, Any]:
        """All that decides its data and its truth."""
        return self._cases[name].model_dump(exclude={"title"})

    def data(self) -> list[str]:
        return list(dict.fromkeys(f"{self._folder(fit)}/data.nc" for fit in self.fits))

    def scores(self) -> list[str]:
        return [f"{self._folder(fit)}/noise{spelt(fit['noise'])}_{fit['method']}.nc" for fit in self.fits]

    def products(self, *suffixes: str) -> list[str]:
        return [f"{self.stem}.{suffix}" for suffix in suffixes or ("csv", "nc", "png", "pdf", "html") if self.fits]

    def _folder(self, fit: dict[str, Any]) -> str:
        return f"{self.stem}/{fit['equation']}/seed{fit['seed']}"
