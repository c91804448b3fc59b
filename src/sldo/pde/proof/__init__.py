"""The energy bound of an equation, as far as it is the same on a periodic domain (ring) and a bounded one (box)."""
