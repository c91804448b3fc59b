"""A user's score of a model: its error by lead, beside the baselines, and how well its band holds the readings."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.learned import Learned
from sldo.errors import SldoError, require_count
from sldo.search.bands.band import USUAL_LEVEL, checked_level, why_no_band
from sldo.search.bands.coverage import coverage
from sldo.search.judging.skill import FORECASTERS, USUAL_LEADS, skill, table, time_covered, with_a_start
from sldo.system.limits import require_work


def score_by_lead(
    model: Learned, snapshots: Snapshots, leads: Sequence[int] | int | None, level: float = USUAL_LEVEL
) -> xr.Dataset:
    """Forecast from every snapshot that can be a start, and give a Dataset of the errors by lead time.

    It has the root-mean-square errors of the model, of persistence and of climatology, so many snapshots ahead as
    `leads` says. If the model has a prediction interval, it also has the coverage and half width of that at this
    `level`.
    """
    level = checked_level(level)
    needed = model.dynamics.history[0]  # snapshots, to start a forecast
    reach = snapshots.longest_run - needed
    longest_usual = max(1, reach // 2)
    wanted = [lead for lead in USUAL_LEADS if lead <= longest_usual] if leads is None else _checked_leads(leads, reach)
    possible = [
        slice(start, min(run.stop, start + max(wanted) + 1))
        for run in snapshots.runs()
        for start in range(run.start, run.stop - min(wanted))
        if snapshots.history_at(start, needed) == needed
    ]
    if not (forecasts := with_a_start(snapshots, possible)):
        raise SldoError("Every snapshot that could start a forecast is all NaN. Give other data, or shorter leads.")
    elapsed = time_covered(snapshots, forecasts)
    require_work(model.dynamics.work(elapsed), "This score", "Give fewer snapshots, or shorter leads.")
    by_run = [of_run.dynamics for of_run in model.for_runs(snapshots)]
    by_lead = skill(model.dynamics, model.climatology or climatology(snapshots), snapshots, forecasts, by_run)
    layout = model.layout
    at = np.array(wanted) - 1
    in_days = ", in days" if layout.clock.unit else ""
    missing = max(0, max(wanted) - len(by_lead.starts))
    errors = np.pad(by_lead.errors, ((0, 0), (0, missing), (0, 0)), constant_values=np.nan)[:, at]
    coords = {
        "forecaster": list(FORECASTERS),
        "lead": ("lead", wanted, {"long_name": "snapshots ahead"}),
        "lead_time": ("lead", snapshots.dt * (at + 1), {"long_name": f"time ahead{in_days}"}),
        "starts": ("lead", np.pad(by_lead.starts, (0, missing))[at]),
    }
    attrs: dict[str, Any] = {
        "climatology_from": "the training data" if model.climatology else "the data that were scored"
    }
    units = layout.named_fields[0].attrs.get("units") if len(layout.fields) < 2 else None
    in_units = {"units": units} if units else {}
    parts: dict[str, Any] = {
        "rmse": (("forecaster", "lead", "field"), errors, {"long_name": "root-mean-square error"} | in_units)
    }
    if lacking := why_no_band(model):
        attrs["no_band"] = lacking
    else:
        held = coverage(model, snapshots, forecasts, level)
        shares, reaches = np.pad(held, ((0, 0), (0, missing), (0, 0)), constant_values=np.nan)[:, at]
        parts["coverage"] = (("lead", "field"), shares, {"long_name": "share of the readings within the band"})
        parts["band_reach"] = (("lead", "field"), reaches, {"long_name": "mean half width of the band"} | in_units)
        attrs["level"] = level
    scored = xr.Dataset(parts, coords, attrs)
    if len(layout.fields) > 1:
        return scored.assign_coords(field=[named.name for named in layout.fields])
    return scored.isel(field=0)


def _checked_leads(leads: Sequence[int] | int, reach: int) -> list[int]:
    """The lead times, in snapshots, as distinct integers. Raises unless each is a whole number from 1 to `reach`."""
    given = list(np.atleast_1d(np.asarray(leads, object)))
    for lead in given or [leads]:
        require_count("A lead", lead)
    if max(given) > reach:
        raise SldoError(f"The data reach only {reach} snapshots ahead, and a lead is {max(given)}. Give shorter leads.")
    return list(dict.fromkeys(map(int, given)))


def score_in_words(scored: xr.Dataset, layout: Layout) -> Iterator[str]:
    """The lines of a table of the errors by lead time, with the width and coverage of the prediction interval."""
    leads = scored.lead.values.tolist()
    errors = scored.rmse.values.reshape(len(FORECASTERS), len(leads), -1)
    yield from table(layout, leads, errors, scored.starts.values.tolist())
    if "coverage" in scored:
        shares, reaches = (scored[name].values.reshape(len(leads), -1).T for name in ("coverage", "band_reach"))
        for named, of_field, reach in zip(layout.named_fields, shares, reaches, strict=True):
            yield f"the {100 * scored.attrs['level']:g}% band of {named.name}"
            yield f"{'reaches ±':16}" + "".join(f"{size:>10.3g}" for size in reach)
            yield f"{'coverage':16}" + "".join(f"{share:>10.0%}" for share in of_field)
    else:
        yield scored.attrs["no_band"]
    yield f"The climatology is that of {scored.attrs['climatology_from']}."
