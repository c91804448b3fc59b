"""Reading config.yaml, and refusing a bad one before any job starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sldo.errors import SldoError
from sldo.study.planning.schema import Config
from sldo.study.planning.yaml_file import read_yaml


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with these changes, as Snakemake merges: mappings key by key, and anything else replaced whole."""
    result = dict(base)
    for key, value in changes.items():
        both_are_mappings = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_are_mappings else value
    return result


def module_config(shipped: Path, given: Mapping[str, Any]) -> Config:
    """The config when another project uses the workflow as a module: the shipped one, with that project's changes.

    The changes are all that it passes, or its key `sldo` if it has one. If it has only cases of its own, it does not
    want the paper's.
    """
    changes = given.get("sldo", given)
    if not isinstance(changes, Mapping):
        raise SldoError("In the config, at sldo: this holds no `key: value` lines. Give it the keys of config.yaml.")
    cases = changes.get("cases")
    paper_cases = read_yaml(shipped)["cases"]
    if isinstance(cases, Mapping) and cases and not set(cases) & set(paper_cases) and not changes.get("case"):
        changes = merged({"cases": dict.fromkeys(paper_cases)}, changes)
    try:
        return load_config(shipped, changes)
    except SldoError as error:
        if "at top level: there is no key" in str(error):
            raise SldoError(f"{error} To keep your project's keys apart, put ours under the key `sldo`.") from None
        raise


def load_config(path: str | Path, changes: Mapping[str, Any]) -> Config:
    """Read a config file, apply the changes and validate it. The first fault becomes an error that names its key."""
    try:
        return Config.model_validate(merged(read_yaml(path), changes))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(str(part) for part in first["loc"] if "[" not in str(part)) or "top level"
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            message = "this key is missing. Add it"
        elif first["type"] != "value_error":
            message = f"{first['input']!r} will not do. {message}"
        raise SldoError(f"In the config, at {where}: {message}{'' if message.endswith('?') else '.'}") from None
