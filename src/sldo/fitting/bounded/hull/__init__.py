"""Least squares over a polytope, exactly, as the point of a convex hull that is nearest the origin (Wolfe, 1976)."""
