"""Terms and coefficients as plain arrays, and what follows from them: stepping, the certificate and the spectrum."""
