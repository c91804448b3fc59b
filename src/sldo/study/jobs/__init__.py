"""A module for each rule. Each has `run(job)`, and reads nothing but what the job hands it."""
