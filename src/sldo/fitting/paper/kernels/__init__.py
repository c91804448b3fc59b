"""What SLSQP calls, compiled."""
