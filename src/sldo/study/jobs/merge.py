"""Join the blocks of one fit. Each is a whole model whose rows are zero outside its block."""

from sldo.modelfile import load, save
from sldo.study.worker import Job


def run(job: Job) -> None:
    model = load(job.inputs["blocks"][0])
    for block in map(load, job.inputs["blocks"][1:]):
        for name in ("coefficients", "residuals", "equations", "undetermined", "failed"):
            getattr(model, name)[...] += getattr(block, name)
    save(model, job.outputs["operator"])
