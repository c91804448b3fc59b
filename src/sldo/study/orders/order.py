"""One job's order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sldo.fitting.methods import METHODS

# What a fit may load with no import statement, which is all that a fingerprint follows.
USED_BY_NAME = (*(method.solver for method in METHODS.values()), "sldo.pde.stored", "sldo.fitting.remarks")


@dataclass(frozen=True)
class Order:
    module: str  # the code that the job runs
    spec: Mapping[str, Any]  # its slice of the config
    reads: Sequence[str] = ()  # the results that it is made from
    imported_by_name: Sequence[str] = ()
    # Of a case's result, in readable form. For any other they are a hash of `spec`, and of the stamps of `reads`.
    settings: Mapping[str, Any] | None = None


def job(name: str) -> str:
    return f"sldo.study.jobs.{name}"
