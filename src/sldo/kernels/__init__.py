"""Compiled loops. Importing a module here imports Numba, so do it only where the work repays half a second.

The kernels release the GIL, and their callers run them in threads. Numba's cache watches only the file that a function
is in, so no kernel calls one in another file.
"""
