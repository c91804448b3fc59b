"""Formulas as users type them: read into trees, differentiated, evaluated and printed. They are never run as code."""
