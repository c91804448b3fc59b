"""Proposing laws for a few sensors, where the weak form cannot: the best with each number of terms."""
