"""One point of a sweep, and its one spelling in paths."""

import re
from dataclasses import dataclass
from typing import Any

from sldo.errors import SldoError

_NUMBER = r"\d*\.?\d+(?:e[-+]?\d+)?"
_PATTERN = re.compile(
    rf"s(?P<sizes>\d+(?:x\d+)?)(?:_beta(?P<beta>{_NUMBER}(?:x{_NUMBER})?))?"
    r"(?:_(?P<pairing>forward|backward|centred))?(?:_(?P<stated>stated))?"
)


@dataclass(frozen=True, order=True)
class Configuration:
    """A case, a method, a stencil size for each term, and any ridge penalties β.

    `pairing` and `stated` are set only where they depart from what the case and the method use.
    """

    case: str
    method: str
    sizes: tuple[int, ...]
    beta: tuple[float, ...] = ()
    pairing: str = ""
    stated: bool = False

    @classmethod
    def parse(cls, case: str, method: str, name: str) -> "Configuration":
        """Read a name such as `s5x5_beta0.1x0.01`. Any spelling other than that of `name` is refused."""
        parts = _PATTERN.fullmatch(name)
        if not parts:
            raise SldoError(f"{name!r} is not a configuration. Write one like s5, s7x3 or s5x5_beta0.1x0.01.")
        sizes = tuple(map(int, parts["sizes"].split("x")))
        beta = tuple(map(float, parts["beta"].split("x"))) if parts["beta"] else ()
        parsed = cls(case, method, sizes, beta, parts["pairing"] or "", bool(parts["stated"]))
        if parsed.name != name:
            raise SldoError(f"The configuration {name} is spelt {parsed.name} in paths. Ask for that.")
        return parsed

    @property
    def name(self) -> str:
        """Its spelling in paths, such as `s5x5_beta0.1x0.01`."""
        parts = ["s" + "x".join(map(str, self.sizes))]
        if self.beta:
            parts.append("beta" + "x".join(repr(float(beta)).removesuffix(".0").replace("+", "") for beta in self.beta))
        if self.pairing:
            parts.append(self.pairing)
        if self.stated:
            parts.append("stated")
        return "_".join(parts)

    @property
    def folder(self) -> str:
        return f"{self.case}/{self.method}/{self.name}"

    def columns(self) -> dict[str, Any]:
        """The summary's first columns."""
        s1, s2, *_ = (*self.sizes, None)
        beta1, beta2, *_ = (*self.beta, None, None)
        return {"case": self.case, "method": self.method, "s1": s1, "s2": s2, "beta1": beta1, "beta2": beta2}
