"""How each case is set up, in words, and where that differs from the paper's."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sldo.study.results import published
from sldo.study.simulation.recipe import Recipe


class Setup(NamedTuple):
    title: str
    equation: str = ""
    data: str = ""
    grid: str = ""
    step: str = ""
    steps: str = ""
    only_training: bool = False  # no forecast goes beyond the training window
    differences: tuple[str, ...] = ()  # from the paper's case of this name
    note: str = ""  # on what the paper's text says


def describe(name: str, case: dict[str, Any], project: Path) -> Setup:
    """A case's setup in words, from what the report's order says of it."""
    in_the_paper = published.case_settings(project).get(name)
    differences = tuple(_differences(case["settings"], in_the_paper["settings"], "")) if in_the_paper else ()
    recipe: Recipe | None = case["recipe"]
    if recipe is None:
        return Setup(case["title"], data=f"The file {Path(case['settings']['file']).name}", differences=differences)
    stencils = " and ".join(dict.fromkeys(term["difference"] or "" for term in recipe["terms"]))
    return Setup(
        case["title"],
        equation=_equation(recipe),
        data="An accurate spectral solver" if recipe["rates"] else f"Euler steps of {stencils} differences",
        grid="; ".join(
            f"{axis['name']}: {axis['points']} points, {axis['spacing']:.4g} apart" for axis in recipe["grid"]
        ),
        step=f"{recipe['dt']:g}",
        steps=f"{recipe['train_steps']} / {recipe['forecast_steps']}",
        only_training=recipe["forecast_steps"] <= recipe["train_steps"],
        differences=differences,
        note=in_the_paper.get("note", "") if in_the_paper and not differences else "",
    )


def _equation(recipe: Recipe) -> str:
    """The equation that makes a case's data, as `u_t = ...`."""
    terms = list(recipe["rates"]["u"].items()) if recipe["rates"] else list(_true_terms(recipe))
    right = " + ".join(_with_coefficient(term, value) for term, value in terms)
    return f"u_t = {right}".replace("+ −", "− ")


def _with_coefficient(term: str, value: float) -> str:
    sign = "−" if value < 0 else ""
    if term == "1":
        return f"{sign}{abs(value):g}"
    if abs(value) == 1:
        return f"{sign}{term}"
    return f"{sign}{abs(value):g} {term}"


def _true_terms(recipe: Recipe) -> Iterator[tuple[str, float]]:
    """The text and coefficient of each term, on the right side of u_t.

    The config has them on the left, where a second difference stands for −u''.
    """
    for term in recipe["terms"]:
        axis = term["axis"] or recipe["grid"][0]["name"]
        if term["difference"] == "second":
            derivative = f"u_{axis}{axis}"
            coefficient = term["factor"]
        else:
            derivative = f"u_{axis}"
            coefficient = -term["factor"]
        text = f"u {derivative}" if term["quadratic"] else derivative
        yield text, coefficient


def _differences(ours: Any, theirs: Any, key: str) -> Iterator[str]:
    """A phrase for each place where two nested settings differ. `key` names where they are in the case."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        for name in ours | theirs:
            yield from _differences(ours.get(name), theirs.get(name), f"{key} {name}".strip())
    elif _are_lists_of_the_same_names(ours, theirs):
        for mine, other in zip(ours, theirs, strict=True):
            yield from _differences(mine, other, f"{key} {mine['name']}")
    elif ours != theirs:
        yield f"{key} is {_value(ours)}, not {_value(theirs)}"


def _are_lists_of_the_same_names(ours: Any, theirs: Any) -> bool:
    if not (isinstance(ours, list) and isinstance(theirs, list)):
        return False
    return [item.get("name") for item in ours] == [item["name"] for item in theirs]


def _value(value: Any) -> str:
    return "the default" if value is None else str(value)
