"""Timings of whole commands, beside Orekit and brahe. `make bench` runs them all; `make bench ONLY=name` runs one."""
