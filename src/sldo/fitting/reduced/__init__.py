"""Reduced models: a fitted operator on the data's leading modes. They start in `pod`."""
