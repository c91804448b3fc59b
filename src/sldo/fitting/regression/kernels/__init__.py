"""The compiled QR factorisation."""
