"""Hands over to Snakemake, with the workflow that belongs to this copy of the package."""

import json
import os
import sys
from pathlib import Path

from sldo.errors import SldoError
from sldo.study.planning.yaml_file import read_yaml
from sldo.study.project import project_folder
from sldo.system.atomic import write_text
from sldo.system.hashing import sha256

_CONFIG_FLAGS = ("--configfile", "--configfiles")
_PLAIN_FLAG = "--snakemake-output"


def run(arguments: list[str]) -> int:
    """Replace this process by Snakemake, run on the package's workflow with these arguments."""
    if os.name != "posix":
        raise SldoError("The workflow runs on Linux and macOS. On Windows, use WSL.")
    project = project_folder()
    arguments = _with_config_flags_split(arguments)
    configs, passed = _configs_and_the_rest(arguments, project)
    files = [_plain_copy(_located(name, project)) for name in configs]
    module = "snakemake" if _PLAIN_FLAG in arguments else "sldo.study.running.launch"
    command = [sys.executable, "-P", "-m", module]
    if files:
        command += ["--configfile", *files]
    _ensure_a_cache()
    os.execv(sys.executable, [*command, "--snakefile", str(project / "Snakefile"), *passed])


def _with_config_flags_split(arguments: list[str]) -> list[str]:
    """The arguments, with each "--configfile=NAME" as two."""
    split = []
    for argument in arguments:
        if argument.startswith("--configfile"):
            split += argument.split("=", 1)
        else:
            split.append(argument)
    return split


def _configs_and_the_rest(arguments: list[str], project: Path) -> tuple[list[str], list[str]]:
    """The names of the config files, and the other arguments as Snakemake is to get them."""
    configs: list[str] = []
    passed: list[str] = []
    for k, argument in enumerate(arguments):
        before = arguments[k - 1] if k else ""
        # Snakemake would take a target after --configfile for one more file.
        is_another_config = configs[-1:] == [before] and argument.endswith((".yaml", ".yml", ".json"))
        if before in _CONFIG_FLAGS or is_another_config:
            configs.append(argument)
        elif before in ("--profile", "--workflow-profile"):
            passed.append(str(_located(argument, project)))
        elif argument == _PLAIN_FLAG:
            continue
        elif argument not in _CONFIG_FLAGS or k + 1 == len(arguments):
            passed.append(argument)
    return configs, passed


def _ensure_a_cache() -> None:
    """Point Snakemake to a cache in the current folder, if the user's is not writable. It cannot start without one."""
    try:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        cache.mkdir(parents=True, exist_ok=True)
        writable = os.access(cache, os.W_OK)
    except (OSError, RuntimeError):
        writable = False
    if not writable:
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake", "cache").absolute())


def _located(name: str, project: Path) -> Path:
    """A path such as workflow/quick.yaml is looked for here first, and then among the workflow's own files."""
    return project / name if not Path(name).exists() and (project / name).exists() else Path(name)


def _plain_copy(path: Path) -> str:
    """Write what our reader makes of a config file as JSON, and return that copy's path.

    Snakemake's own reader takes only UTF-8, and lets a repeated key pass.
    """
    text = json.dumps(read_yaml(path), default=str)
    copy = Path(".snakemake", "configs", f"{sha256(text.encode())[:16]}.json").absolute()
    write_text(copy, text)
    return str(copy)
