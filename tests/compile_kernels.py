"""Compile the kernels that most tests use, so that their processes find the machine code on disk."""

from samples import FORWARD, drifting

import sldo

if __name__ == "__main__":
    u = drifting()[0]
    sldo.fit(u, method="sldo", **FORWARD)
    sldo.fit(u, **FORWARD).forecast(u[0], times=[1e6 * 0.1])
