"""Analyse one operator: its eigenvalues, its certificate and how its fit went."""

import numpy as np

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.files.model_file import read_stencil_model
from sldo.operators.spectrum import spectrum
from sldo.search.judging.metrics import training_error
from sldo.study.jobs import Job


def run(job: Job) -> None:
    model = read_stencil_model(job.inputs["operator"])
    analysed = spectrum(model.operator)
    certificate = model.certificate()
    print(certificate)
    about = "eigenvalue of -A, or of minus the Jacobian at the equilibrium"
    variables = {
        "mode": Variable(("mode",), np.arange(len(analysed.eigenvalues))),
        "real": Variable(("mode",), analysed.eigenvalues.real, {"long_name": f"real part of an {about}"}),
        "imag": Variable(("mode",), analysed.eigenvalues.imag, {"long_name": f"imaginary part of an {about}"}),
    }
    attrs = {
        "complete": int(analysed.complete),
        "abscissa": analysed.abscissa,
        "abscissa_converged": int(analysed.converged),
        "gershgorin_margin": analysed.margin,
        "certified": int(certificate.holds),
        "training_error": training_error(model.residuals),
        "failed_points": int(model.failed.sum()),
        "undetermined_points": int(model.undetermined.sum()),
        "pairing": model.pairing,
        "step": model.step,
    }
    storage.write(job.outputs["spectrum"], "spectrum", variables, job.spec | attrs | job.stamp)
