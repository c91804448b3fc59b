"""Drawing. `PANELS` maps each kind of panel in the config to the function that draws it on an Axes."""

from sldo.study.figures import eigenvalues, forecasts, matrices

PANELS = {
    "difference": eigenvalues.difference,
    "spectrum": eigenvalues.spectrum,
    "disc": eigenvalues.disc,
    "training_error": forecasts.training_error,
    "profile": forecasts.profile,
    "error": forecasts.error,
    "field": forecasts.field,
    "matrix": matrices.matrix,
    "causes": matrices.causes,
}
