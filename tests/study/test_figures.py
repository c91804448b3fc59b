"""No colour scale hides what a panel is there to show."""

import numpy as np
from matplotlib.figure import Figure
from projects import ROOT

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.study.figures.forecasts import field, share_a_scale
from sldo.study.planning.config import load_config
from sldo.study.results.tables import read_csv


def test_fields_share_a_scale_that_spans_them_unless_one_has_blown_up(tmp_path):
    ripple, dims, images = np.linspace(-5, 5, 12).reshape(1, 3, 4), ("snapshot_time", "y", "x"), []
    for gain in (0.9, 3, 1000):
        variables = {"reference": Variable(dims, 275 + ripple), "u": Variable(dims, 275 + gain * ripple)}
        variables["snapshot_time"] = Variable(dims[:1], np.ones(1))
        storage.write(tmp_path / "forecast.nc", "forecast", variables, {})
        run = {"folder": tmp_path, "method": "ldo", "s1": 3, "s2": None, "beta1": 1, "beta2": None}
        panel = {"runs": [run], "time": None, "unseen": False, "reference": False, "name_case": False}
        images.append(field(Figure().add_subplot(), panel)[0])
    share_a_scale(images)
    assert [image.get_clim() for image in images] == [(260, 290), (260, 290), (-4725, 5275)]


def test_the_colours_of_burgers_matrices_span_the_recorded_errors():
    rows = read_csv(ROOT / "results/record/summary.csv").query("case == 'burgers' and total_error < inf")
    errors = rows.query("method == 'sldo' or (beta1 == 0.1 and beta2 == 0.01)").total_error
    low, high = load_config(ROOT / "config.yaml", {}).figures["fig15_burgers_matrices"].panels[0].limits
    assert low <= errors.min() and errors.max() <= high
