"""Studies outside the default run. Each module has `measure(settings) -> DataFrame` and `draw(table, paths)`."""
