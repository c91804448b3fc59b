"""From snapshots and complete settings to coefficients. Choosing the settings is the job of `search`."""
