"""Which of the results on disk are current: made from what the config now says, by the code that is now here."""
