"""Which way laws are proposed: by the weak form on a full grid, by the ladder at a few sensors, or by both."""

from contextlib import suppress
from dataclasses import replace

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import APPROXIMATES, EXPLAINS, NONE
from sldo.errors import SldoError, warn
from sldo.pde.judge.measured.readings import MOST_AXES, axes_with_extent
from sldo.pde.record import LEAST_BETWEEN_WALLS, Record
from sldo.pde.settings import EquationSettings
from sldo.search.laws.at_sensors import found_at_sensors
from sldo.search.laws.finding import FoundLaw
from sldo.search.laws.grid_model import found_on_a_grid
from sldo.search.laws.records import records_of
from sldo.system.blas_threads import one_blas_thread
from sldo.system.progress import Tick, ticking

_FEW_SNAPSHOTS = 10  # in a run
_FEW_SENSORS = 32  # on a line: they may not resolve the field
_MOST_ON_A_PLANE = 200  # sensors, for a ladder that was not asked for: a larger one takes many minutes
_NOISY = 0.01  # of the spread
_RANKS = [NONE, APPROXIMATES, EXPLAINS]


@one_blas_thread()
def best_law(snapshots: Snapshots, settings: EquationSettings, may_join: bool, is_asked_for: bool) -> FoundLaw:
    """Search for the equation that best describes the data, and give the warnings that are due for it.

    With `may_join`, an open axis may be found to be periodic. Otherwise its boundary conditions are read from the data.
    `is_asked_for` says that the user wants an equation, and so will wait for a slow search.
    """
    with ticking("looking for an equation") as tick:
        law = _best_law(snapshots, settings, may_join, is_asked_for, tick)
    for warning in law.warnings:
        warn(str(warning), type(warning))
    return law


def _best_law(
    snapshots: Snapshots, settings: EquationSettings, may_join: bool, is_asked_for: bool, tick: Tick
) -> FoundLaw:
    """Find a law by weak-form regression on the grid; where that fails or is in doubt, also by solving candidate laws.

    The second search fits each candidate's solution to the sensors' readings. It is slow, so on a plane with many
    sensors it runs only if the first cannot, and an equation `is_asked_for`. With `may_join`, an open axis may be found
    to be periodic.
    """
    axes = len(axes_with_extent(snapshots.layout))
    sensors = int(snapshots.layout.grid.space.present().sum())
    is_affordable = axes == 1 or (axes == MOST_AXES and sensors <= _MOST_ON_A_PLANE)
    try:
        mended, records = records_of(snapshots, may_join)
    except SldoError:
        if is_affordable or (is_asked_for and axes == MOST_AXES):
            return found_at_sensors(snapshots, settings, may_join, tick)
        raise
    # The second search will try longer and shorter laws, and so few noisy readings cannot show a varying coefficient.
    is_brief = is_affordable and _is_sparse(records[0]) and records[0].noise.max() > _NOISY
    on_a_grid = found_on_a_grid(mended, records, settings, tick, is_brief)
    if not is_affordable:
        return on_a_grid
    with suppress(SldoError):
        if _needs_a_search_at_sensors(on_a_grid, records[0]):
            at_sensors = found_at_sensors(snapshots, settings, may_join, tick)
        elif settings.time_order is None and _may_hide_offsets(on_a_grid, records[0]):
            at_sensors = found_at_sensors(snapshots, replace(settings, time_order=1), may_join, tick)
        else:
            return on_a_grid
        if _is_better(at_sensors, on_a_grid, records[0]):
            return at_sensors
    return on_a_grid


def _is_sparse(record: Record) -> bool:
    """Whether the record has few points along some axis, or few snapshots in every run."""
    return min(record.box.points) < LEAST_BETWEEN_WALLS or record.snapshots.longest_run < _FEW_SNAPSHOTS


def _needs_a_search_at_sensors(on_a_grid: FoundLaw, record: Record) -> bool:
    """Whether the weak form's law is in enough doubt to search again, by fitting solutions of laws to the readings.

    That is so if sensors on a line have constant biases, or if the readings are too few or too coarse to trust the law.
    """
    if len(record.box.axes) == 1 and record.has_offsets:
        return True
    if _is_sparse(record):
        return on_a_grid.is_noisy or on_a_grid.has_profiles or not on_a_grid.model.explains
    is_coarse = _is_a_short_line(record) and not record.is_resolved
    return is_coarse and on_a_grid.is_noisy and not on_a_grid.model.explains


def _may_hide_offsets(on_a_grid: FoundLaw, record: Record) -> bool:
    """Whether the weak form's law may be for u_tt only because the sensors have constant biases that went unseen.

    A few noisy sensors cannot show small biases, and the time derivative of a true law for u_t does not feel them.
    """
    return _is_a_short_line(record) and on_a_grid.is_noisy and _time_order(on_a_grid) > 1


def _is_a_short_line(record: Record) -> bool:
    return len(record.box.axes) == 1 and record.box.size <= _FEW_SENSORS


def _is_better(at_sensors: FoundLaw, on_a_grid: FoundLaw, record: Record) -> bool:
    """Whether to prefer the law whose solution was fitted to the sensors to the one from weak-form regression.

    The better verdict wins. In a tie the former wins if the latter is empty and fails; if it explains the data with a
    lower order in time; if the sensors have biases, and it explains them with no more terms; or if the data are sparse
    and the two laws differ. For the same law, the grid's model can do more.
    """
    gain = _RANKS.index(at_sensors.model.verdict) - _RANKS.index(on_a_grid.model.verdict)
    if gain:
        return gain > 0
    if not any(_terms_of(on_a_grid)) and not on_a_grid.model.explains:
        return True
    if at_sensors.model.explains and _time_order(at_sensors) < _time_order(on_a_grid):
        return True
    if record.has_offsets and at_sensors.model.explains:
        return sum(map(len, _terms_of(at_sensors))) <= sum(map(len, _terms_of(on_a_grid)))
    return _is_sparse(record) and (on_a_grid.has_profiles or _terms_of(at_sensors) != _terms_of(on_a_grid))


def _time_order(law: FoundLaw) -> int:
    """1 for a law for u_t, and 2 for one for u_tt: the number of snapshots that a forecast needs to start."""
    return law.model.dynamics.history[0]


def _terms_of(law: FoundLaw) -> list[set[str]]:
    """For each field, the names of the terms on the right side of its equation."""
    return [set(side) for side in law.model.described_equation(with_fields=False).values()]
