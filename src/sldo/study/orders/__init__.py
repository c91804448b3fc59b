"""What each job is told to do. An order holds all that decides the job's outputs, and so gives their stamp."""
