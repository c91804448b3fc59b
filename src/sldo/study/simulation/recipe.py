"""The slice of a case from which its data are made. It is plain data, as it travels to a job as JSON."""

from typing import TypedDict


class AxisRecipe(TypedDict):
    name: str
    points: int
    spacing: float


class TrueTerm(TypedDict):
    factor: float
    quadratic: bool
    axis: str | None
    difference: str


class State(TypedDict):
    shape: str
    centre: dict[str, float]
    width: float
    height: float
    mean: float
    seed: int


class Recipe(TypedDict):
    terms: list[TrueTerm]
    rates: dict[str, dict[str, float]] | None  # if given, these make the data in place of the terms
    grid: list[AxisRecipe]
    dt: float
    train_steps: int
    forecast_steps: int
    initial: State
    unseen: State | None
