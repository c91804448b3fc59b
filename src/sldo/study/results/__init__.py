"""The files that a run writes and reads back, their names, and the figures that it is compared with."""
