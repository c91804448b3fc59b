"""The trial of a found law on a full grid, where a start has too many unknowns to fit them by Gauss-Newton steps."""
