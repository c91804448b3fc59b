"""A model as a small table, for notebooks."""

from html import escape

from sldo.dynamics.learned import Learned


def as_html(model: Learned) -> str:
    rows = {"Field": model.layout.name, "Grid": str(model.layout.grid), "Model": model.description()}
    if model.reduction:
        rows["Reduced"] = f"to rank {model.reduction.rank}"
    rows["Time step"] = f"{model.dt:.6g}{model.layout.clock.unit}"
    rows["Equation"] = str(model.described_equation(with_fields=False))
    if model.held_out:
        rows["Held out"] = f"error {model.held_out.model:.2g}, persistence {model.held_out.persistence:.2g}"
    rows["Guarantee"] = str(model.certificate())
    style = 'style="text-align: left; vertical-align: top; white-space: pre-wrap"'
    cells = "".join(f"<tr><th {style}>{name}</th><td {style}>{escape(text)}</td></tr>" for name, text in rows.items())
    return f'<table><caption style="text-align: left">sldo.Model</caption>{cells}</table>'
