"""A module for each rule. Each has `run(job)`, and reads nothing but what the job hands it."""

from typing import Any, NamedTuple


class Job(NamedTuple):
    """A job's slice of the config, and its files by the names that the rule gives them.

    A job of the sweep gives its file the attributes `stamp`, which say what it was made from.
    """

    spec: dict[str, Any]
    inputs: dict[str, Any]
    outputs: dict[str, Any]
    stamp: dict[str, str] = {}
