"""The paper's Table 1: each stencil times the spacing, averaged over the points, beside the true one."""

from pathlib import Path
from typing import Any

import pandas as pd

from sldo.files.model_file import read_model
from sldo.fitting.methods import method_origin
from sldo.study.jobs import Job
from sldo.study.results.tables import write_csv
from sldo.study.simulation import truth


def run(job: Job) -> None:
    spec = job.spec
    true, power = truth.DIFFERENCES[spec["difference"]]
    scale = spec["spacing"] ** power / spec["factor"]
    stencils: list[tuple[dict[str, Any], dict[int, float]]] = []
    for configuration in spec["runs"]:
        model = read_model(Path(configuration["folder"], "operator.nc"))
        means = dict(zip(model.stencils.offsets[:, 0], scale * model.operator.rows().mean(axis=0), strict=True))
        method = configuration["method"]
        stencils.append(({"method": method, "s": configuration["s1"], "method_origin": method_origin(method)}, means))
    stencils.append(({"method": f"{spec['difference']} difference", "s": 3}, dict(zip((-1, 0, 1), true, strict=True))))
    offsets = sorted({offset for _, means in stencils for offset in means})
    names = {offset: f"u[i{offset:+d}]" if offset else "u[i]" for offset in offsets}
    rows = [labels | {names[offset]: value for offset, value in means.items()} for labels, means in stencils]
    write_csv(pd.DataFrame(rows, columns=["method", "s", *names.values(), "method_origin"]), job.outputs["csv"])
