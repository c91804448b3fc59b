"""Records with gaps, wild values, uneven times, or noise that is not white and of one size."""
