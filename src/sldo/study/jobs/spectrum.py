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
    found, certificate = spectrum(model.operator), model.certificate()
    print(certificate)
    about = "eigenvalue of -A, or of minus the Jacobian at the equilibrium"
    variables = {
        "mode": Variable(("mode",), np.arange(len(found.eigenvalues))),
        "real": Variable(("mode",), found.eigenvalues.real, {"long_name": f"real part of an {about}"}),
        "imag": Variable(("mode",), found.eigenvalues.imag, {"long_name": f"imaginary part of an {about}"}),
    }
    attrs = {
        "complete": int(found.complete),
        "abscissa": found.abscissa,
        "abscissa_converged": int(found.converged),
        "gershgorin_margin": found.margin,
        "certified": int(certificate.holds),
        "training_error": training_error(model.residuals),
        "failed_points": int(model.failed.sum()),
        "undetermined_points": int(model.undetermined.sum()),
        "pairing": model.pairing,
        "step": model.step,
    }
    storage.write(job.outputs["spectrum"], "spectrum", variables, job.spec | attrs | job.stamp)
