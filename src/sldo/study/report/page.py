"""From a template in workflow/report to one HTML file that needs nothing else."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from sldo.files.storage import FORMAT_VERSION
from sldo.study.project import project_folder
from sldo.system.atomic import write_text


def write_page(template: str, context: dict[str, Any], path: str) -> None:
    loader = jinja2.FileSystemLoader(project_folder() / "workflow" / "report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = _number
    write_text(path, environment.get_template(template).render(context, format_version=FORMAT_VERSION))


def embedded(png: str | Path) -> str:
    """A PNG file as a data URL."""
    return "data:image/png;base64," + base64.b64encode(Path(png).read_bytes()).decode()


def _number(value: float) -> str:
    """A number to three digits, for a table: blank for NaN, and "diverged" for inf."""
    return "" if pd.isna(value) else re.sub(r"e([-+])0", r"e\1", f"{value:.3g}").replace("inf", "diverged")
