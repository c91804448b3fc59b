"""Studies outside the default run. Each module has `measure`, which takes its keys in the config, and `draw`."""
