"""The report of a calibration."""

from collections.abc import Iterator

from sldo.data.derivatives import axis_names
from sldo.dynamics.learned import NONE, headed
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.calibrated.text import estimate_in_words, flaws_in_words
from sldo.pde.judge.measured.readings import axes_with_extent


def report(model: CalibratedLaw) -> Iterator[str]:
    """The lines of a calibration's report: the verdict, the data, the law, its parameters, and its proven stability."""
    layout = model.layout
    leftovers = model.leftovers
    first, *others = model.answer()
    yield from headed("Verdict", [f"{model.verdict}. {first}", *others])
    runs = f" in {len(leftovers.run_labels)} runs" if len(leftovers.run_labels) > 1 else ""
    sensors = int(layout.grid.space.present().sum())
    fields = ", ".join(model.setup.statement.words.fields)
    extents = zip(model.setup.statement.words.axes, axes_with_extent(layout).values(), strict=True)
    places = " and ".join(f"{axis} = {along.min():.6g} to {along.max():.6g}" for axis, along in extents)
    yield f"Data      {fields}: {len(leftovers.times)} snapshots{runs}, of {sensors} sensors from {places}"
    yield from headed("Law", model.setup.statement.texts)
    if model.estimates:
        lines = [
            estimate_in_words(estimate, model.label(estimate), model.verdict != NONE) for estimate in model.estimates
        ]
        yield from headed("Fitted", [*lines, _units_in_words(model)])
    yield from headed("Errors", flaws_in_words(model.outcome, layout, model.setup))
    yield from headed("Equation", model.described_equation(with_fields=False).lines)
    yield str(model.certificate())


def _units_in_words(model: CalibratedLaw) -> str:
    """A sentence that says in which units of length and time the parameters are."""
    layout = model.layout
    lengths = [layout.coords[name].attrs.get("units") for name in axis_names(layout) if name in layout.coords]
    length = " and ".join(dict.fromkeys(unit for unit in lengths if unit)) or "the units of the positions"
    time = layout.clock.unit.strip() or layout.time_attrs.get("units") or "the units of the data's times"
    return f"Lengths are in {length}, and times in {time}."
