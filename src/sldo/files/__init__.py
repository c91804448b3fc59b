"""Users' formats in; models and forecasts in and out."""
