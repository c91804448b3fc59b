"""What the machine provides: memory, threads, progress, atomic writes, hashing and the compiler."""
