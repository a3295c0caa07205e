"""Each command's steps, in order: the only room that joins the others.

A `run_` function does a command's whole work. The command line and the public function both call it.
"""

from conjscreen.aliases import forwarding

__getattr__ = forwarding(__name__)
