"""The orders for the studies."""

import importlib.util
from importlib.metadata import version

from sldo.study.orders.order import USED_BY_NAME, Order, job
from sldo.study.orders.products import templates
from sldo.study.planning.plan import Plan

_EQUATIONS = "sldo.study.equations"


def short_study(plan: Plan, name: str, suffix: str) -> Order:
    module = f"sldo.study.experiments.{name}"
    spec = {"module": module, "settings": plan.studies[name]}
    if name == "reduced":  # it measures more once this optional package is there
        spec["with_opinf"] = importlib.util.find_spec("opinf") is not None
    reads = [] if suffix == "csv" else [f"{plan.results}/studies/{name}.csv"]
    return Order(job("experiment"), spec, reads, (module, *USED_BY_NAME))


def equation_result(plan: Plan, equation: str, seed: str, stem: str) -> Order:
    """For `data`, or for a score such as `noise0.01_discover`, in the folder `seed`."""
    case = plan.equation_study.case(equation)
    if stem == "data":
        return Order(f"{_EQUATIONS}.data", {"case": case, "seed": int(seed.removeprefix("seed"))})
    noise, finder = stem.removeprefix("noise").split("_", 1)
    spec = {"case": case, "noise": float(noise), "method": finder}
    if finder != "discover" and importlib.util.find_spec("pysindy"):
        spec["pysindy"] = version("pysindy")
    return Order(f"{_EQUATIONS}.fit", spec, [f"{plan.equation_study.stem}/{equation}/{seed}/data.nc"], USED_BY_NAME)


def equation_product(plan: Plan, suffix: str) -> Order:
    study = plan.equation_study
    if suffix in ("csv", "nc"):
        return Order(f"{_EQUATIONS}.summary", {"fits": study.fits}, study.scores())
    if suffix == "html":
        return Order(f"{_EQUATIONS}.page", {"fingerprints": templates(plan)}, study.products("csv", "png"))
    return Order(f"{_EQUATIONS}.figure", {}, study.products("csv"))
