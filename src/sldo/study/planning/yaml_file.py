"""Reading a YAML file, with errors that name the line."""

from pathlib import Path
from typing import Any

import yaml

from sldo.errors import SldoError
from sldo.files.text import read_text


class _Loader(yaml.SafeLoader):
    """A loader that refuses a key that is given twice. PyYAML keeps the last without a word."""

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
