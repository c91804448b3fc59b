"""What it takes to forecast with a model of any kind."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from sldo.data.forcing import Forcing
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.given import Given


class Proof(Protocol):
    """What is proven about one forecast. `parts` numbers the real fields that make up one of the user's."""

    @property
    def lacking(self) -> str:
        """Why nothing is proven; empty if something is."""

    def of_field(self, parts: np.ndarray) -> np.ndarray:
        """For each time, a bound on the field's root mean square over all points."""

    def wide_from(self, parts: np.ndarray) -> float:
        """The value beyond which the bound of `of_field` says little."""

    def beyond_the_certificate(self) -> str:
        """Why this forecast lacks the lasting bound that the certificate may give others, if it does."""

    def frames(self, label: str, corrections: Corrections | None = None) -> Iterator[np.ndarray]:
        """The forecast that this is true of."""


class Dynamics(Protocol):
    """A model on plain arrays. A snapshot has a value for each point, in the data's units."""

    @property
    def forcing(self) -> Forcing | None: ...

    @property
    def history(self) -> tuple[int, int]:
        """How many snapshots a start needs, and the most that it uses."""

    def filled(self, snapshot: np.ndarray) -> np.ndarray:
        """The snapshot with its gaps filled from their neighbours."""

    def start_from(self, snapshots: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """What a forecast starts from: the last snapshot, filled, and then whatever else the model needs."""

    def frames(
        self, start: np.ndarray, elapsed: np.ndarray, given: Given, label: str = "", covered: float = 0.0
    ) -> Iterator[np.ndarray]:
        """The snapshots at these times; after an overflow, inf. `covered` is the time that all such calls cover."""

    def proof(self, start: np.ndarray, elapsed: np.ndarray, given: Given) -> Proof:
        """What is proven about the forecast from `start` to these times."""

    def rate(self, start: np.ndarray, given: Given) -> np.ndarray:
        """The right side of the equation."""

    def work(self, elapsed: float) -> float:
        """Roughly how many multiplications it takes to forecast so far."""

    def inward(self, snapshot: np.ndarray) -> np.ndarray:
        """The snapshot, centred and weighted as for the certificate."""
