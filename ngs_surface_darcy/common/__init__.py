"""What every folder may use: errors, checks, arrays, timing, threads and the team of ranks."""
