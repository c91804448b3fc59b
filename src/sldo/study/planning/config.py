"""Reading config.yaml, and refusing a bad one before any job starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from sldo.errors import SldoError
from sldo.files.text import read_text
from sldo.study.planning.schema import Config


class _Loader(yaml.SafeLoader):
    """PyYAML keeps the last of two equal keys without a word."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"the key {key.value!r} is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: str | Path) -> dict[str, Any]:
    try:
        content = yaml.load(read_text(path), _Loader)
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, SldoError):
            raise
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        raise SldoError(f"{where}: {getattr(error, 'problem', error)}. Correct the YAML; indent with spaces.") from None
    if not isinstance(content, dict):
        raise SldoError(f"{path} holds no `key: value` lines. See the config.yaml that comes with sldo.")
    return content


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """As Snakemake merges: mappings key by key, and anything else replaced whole."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def load_config(path: str | Path, changes: Mapping[str, Any]) -> Config:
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
