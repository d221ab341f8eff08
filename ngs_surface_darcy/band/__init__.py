"""The cut elements as plain arrays: grid, search and pieces. Nothing here calls NGSolve."""
