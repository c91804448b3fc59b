"""The methods that the study of equations compares."""

FINDERS = {"discover": "discover", "sindy_strong": "PySINDy strong", "sindy_weak": "PySINDy weak"}
