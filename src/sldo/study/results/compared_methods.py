"""The methods that the studies of equations and of sensors compare, with their names in figures and reports."""

FOR_EQUATIONS = {"discover": "discover", "sindy_strong": "PySINDy strong", "sindy_weak": "PySINDy weak"}
FOR_SENSORS = {"calibrate": "calibrate", "least_squares": "least squares", "discover": "discover", "sindy": "PySINDy"}
METHOD_NAMES = FOR_EQUATIONS | FOR_SENSORS
