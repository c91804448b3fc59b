"""The orders for the studies."""

import importlib.util
from importlib.metadata import version

from sldo.study.orders.order import USED_BY_NAME, Order, job
from sldo.study.orders.products import templates
from sldo.study.planning.comparisons import Comparison
from sldo.study.planning.plan import Plan

_STUDY = "sldo.study"


def short_study(plan: Plan, name: str, suffix: str) -> Order:
    """The order for the table (`csv`) or the figure of one of the studies in `experiments`."""
    module = f"sldo.study.experiments.{name}"
    spec = {"module": module, "settings": plan.studies[name]}
    if name == "reduced":  # it measures more once this optional package is there
        spec["with_opinf"] = importlib.util.find_spec("opinf") is not None
    reads = [] if suffix == "csv" else [f"{plan.results}/studies/{name}.csv"]
    return Order(job("experiment"), spec, reads, (module, *USED_BY_NAME))


def compared_result(study: Comparison, case: str, seed: str, stem: str) -> Order:
    """The order for `data`, or for a score such as `noise0.01_discover`, in the folder `seed` of a study's case."""
    spec = {"case": study.case(case)}
    if stem == "data":
        return Order(f"{_STUDY}.{study.name}.data", spec | {"seed": int(seed.removeprefix("seed"))})
    settings = study.settings_of(stem)
    if "sindy" in settings["method"] and importlib.util.find_spec("pysindy"):
        settings["pysindy"] = version("pysindy")
    return Order(f"{_STUDY}.{study.name}.fit", spec | settings, [f"{study.stem}/{case}/{seed}/data.nc"], USED_BY_NAME)


def compared_product(plan: Plan, study: Comparison, suffix: str) -> Order:
    """The order for the table, page or figure of a study that compares methods, by the file's suffix."""
    if suffix in ("csv", "nc"):
        return Order(f"{_STUDY}.comparing.summary", {"fits": study.fits}, study.scores())
    if suffix == "html":
        return Order(f"{_STUDY}.comparing.page", {"fingerprints": templates(plan)}, study.products("csv", "png"))
    return Order(f"{_STUDY}.{study.name}.figure", {}, study.products("csv"))
