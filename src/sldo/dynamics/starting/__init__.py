"""From the last few snapshots to the state that a forecast starts from."""
