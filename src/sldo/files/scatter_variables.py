"""The variables of a model file that its bands need. A file may have none of them."""

import numpy as np

from sldo.data.layout import Variable
from sldo.dynamics.scatter import Misses, Noise, Scatter

_FIELD = "band_field"
_OF_THE_NOISE = {
    "sizes": ((_FIELD,), "standard deviation of the noise"),
    "offsets": ((_FIELD,), "standard deviation of the sensors' offsets"),
    "memory": ((_FIELD,), "correlation of the noise from one snapshot to the next"),
    "growth": ((_FIELD, "band_power"), "variance of the noise over its mean, as a polynomial of the scaled field"),
    "centres": ((_FIELD,), "what is taken from the field, to scale it"),
    "spreads": ((_FIELD,), "what it is then divided by"),
}
_OF_THE_MISSES = {
    "by_lead": (("band_lead", _FIELD), "root-mean-square error of forecasts, from one snapshot ahead on"),
    "by_point": (("band_point",), "error at each point, over that"),
    "quantiles": (("band_level",), "quantiles of the error's magnitude, over both"),
}
_EDGES = (("band_edge_lead", _FIELD), "root-mean-square change of the fixed edges, from one snapshot ahead on")


def scatter_to_variables(scatter: Scatter) -> dict[str, Variable]:
    entries: list[tuple[str, np.ndarray, tuple[tuple[str, ...], str]]]
    entries = [("band_edge_changes", scatter.edge_changes, _EDGES)]
    for prefix, part, table in (("noise", scatter.noise, _OF_THE_NOISE), ("misses", scatter.misses, _OF_THE_MISSES)):
        if part:
            entries += [(f"band_{prefix}_{name}", getattr(part, name), about) for name, about in table.items()]
    return {name: Variable(dims, values, {"long_name": text}) for name, values, (dims, text) in entries if values.size}


def scatter_from(values: dict[str, np.ndarray]) -> Scatter | None:
    noise = misses = None
    if "band_noise_sizes" in values:
        noise = Noise(*(values[f"band_noise_{name}"] for name in Noise._fields))
    if "band_misses_by_lead" in values:
        misses = Misses(*(values.get(f"band_misses_{name}", np.empty(0)) for name in Misses._fields))
    return Scatter(values.get("band_edge_changes", np.empty((0, 0))), noise, misses) if noise or misses else None
