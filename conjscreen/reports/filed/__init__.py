"""Reports that earlier runs wrote: read as a history, added to, and replaced."""
