"""`sldo discover`: choosing the kind of model too, and not just its settings."""
