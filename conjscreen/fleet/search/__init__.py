"""The search: in each block of time a sieve drops the pairs that stay apart, and the rest are refined."""
