"""What happens round the jobs: the lock on the results, and the processes that run them."""
