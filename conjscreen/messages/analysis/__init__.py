"""A closer look at one message, for `show`."""
