"""Join the blocks of one fit. Each is a whole model whose rows are zero outside its block."""

from sldo.files.model_file import read_stencil_model, write_model
from sldo.study.jobs import Job


def run(job: Job) -> None:
    model = read_stencil_model(job.inputs["blocks"][0])
    for block in map(read_stencil_model, job.inputs["blocks"][1:]):
        for name in ("coefficients", "residuals", "equations", "undetermined", "failed"):
            getattr(model, name)[...] += getattr(block, name)
    write_model(model, job.outputs["operator"], job.stamp)
