"""What the report shows of the models that `sldo calibrate`, `discover` and `fit` made of a user's case."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sldo.files.model_file import read_model
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.calibrated.results import HELD
from sldo.study.report.page import embedded


def described(folders: list[str]) -> list[dict[str, Any]]:
    """What is shown of the model in each folder. Those that explain the data come first, then by held-out error."""
    return sorted(map(_described, map(Path, folders)), key=lambda model: (not model["explains"], model["error"]))


def _described(folder: Path) -> dict[str, Any]:
    model = read_model(folder / "model.nc")
    printed = (folder / "printed.txt").read_text("utf-8", "replace")
    equation = model.described_equation(with_fields=False).lines
    return {
        "name": folder.name,
        "path": (folder / "model.nc").as_posix(),
        "explains": model.explains,
        "answer": " ".join(model.answer()),
        "equation": "\n".join(dict.fromkeys([*equation, *model.equation_caveat.splitlines()])),
        "is_calibrated": isinstance(model, CalibratedLaw),
        "parameters": list(_parameters(model)) if isinstance(model, CalibratedLaw) else [],
        "certificate": str(model.certificate()),
        "error": model.held_out.model if model.held_out else math.inf,
        "held_out": model.held_out,
        "warnings": re.findall(r"^Warning: (.*)", printed, re.MULTILINE),
        "printed": re.sub(r"^.*: \d+( of \d+)? done\n", "", printed, flags=re.MULTILINE),
        "sheet": embedded(folder / "sheet.png"),
    }


def _parameters(model: CalibratedLaw) -> Iterator[dict[str, str]]:
    """A row of text for each parameter: its name, value, standard error and interval."""
    for estimate in model.estimates:
        row = {"name": model.label(estimate), "value": f"{estimate.value:.4g}"}
        if estimate.status == HELD:
            yield row | {"error": "fixed", "interval": ""}
        else:
            yield row | {"error": f"{estimate.error:.2g}", "interval": f"{estimate.low:.4g} to {estimate.high:.4g}"}
