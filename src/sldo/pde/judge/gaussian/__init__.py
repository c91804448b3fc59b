"""The linear-Gaussian picture of a fit: priors, the posterior, and restricted likelihood."""
