"""The paper's checkable statements, each as a predicate on a run's outputs."""
