"""Find new and changed files, parse them in workers, and store them."""
