"""What the studies of equations and of sensors share. Each compares methods on cases whose answers are known.

`summary` and `page` are jobs of both.
"""
