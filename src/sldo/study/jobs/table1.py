"""The paper's Table 1: each stencil times the spacing, averaged over the points, beside the true one."""

from pathlib import Path
from typing import Any

import pandas as pd

from sldo.modelfile import load
from sldo.settings import provenance
from sldo.study import truth
from sldo.study.tables import write_csv
from sldo.study.worker import Job


def run(job: Job) -> None:
    spec = job.spec
    true, power = truth.DIFFERENCES[spec["difference"]]
    scale = spec["spacing"] ** power / spec["factor"]
    stencils: list[tuple[dict[str, Any], dict[int, float]]] = []
    for one in spec["runs"]:
        model = load(Path(one["folder"], "operator.nc"))
        means = dict(zip(model.stencils.offsets[:, 0], scale * model.rows().mean(axis=0), strict=True))
        stencils.append(({"method": one["method"], "s": one["s1"], "method_origin": provenance(one["method"])}, means))
    stencils.append(({"method": f"{spec['difference']} difference", "s": 3}, dict(zip((-1, 0, 1), true, strict=True))))
    offsets = sorted({offset for _, means in stencils for offset in means})
    names = {offset: f"u[i{offset:+d}]" if offset else "u[i]" for offset in offsets}
    rows = [labels | {names[offset]: value for offset, value in means.items()} for labels, means in stencils]
    write_csv(pd.DataFrame(rows, columns=["method", "s", *names.values(), "method_origin"]), job.outputs["csv"])
