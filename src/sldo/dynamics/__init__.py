"""What every kind of model needs to be stepped and bounded: the exponential scheme, the guard, the certificate."""
