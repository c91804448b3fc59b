"""PySINDy is no dependency of ours, so it is imported only when a job needs it."""

import importlib.util
from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

from sldo.errors import SldoError

if TYPE_CHECKING:
    from sldo.study.comparing.sindy import SindyFit


def sindy_fits(data: xr.Dataset, weak: bool, periodic: bool) -> Iterator["SindyFit"]:
    if not importlib.util.find_spec("pysindy"):
        raise SldoError(
            "PySINDy is not installed. Run `pip install pysindy`, or leave it out of the study's `methods`."
        )
    from sldo.study.comparing import sindy

    return sindy.fits(data, weak, periodic)
