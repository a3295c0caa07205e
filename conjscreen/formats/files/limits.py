"""Limits on input, well above real use. Anything beyond them is refused before it can exhaust the machine."""

MIB = 1 << 20

FILE_BYTES = 64 << 30
"""A file of messages, which is streamed."""
HELD_BYTES = 256 * MIB
"""Whatever must be held in memory whole: an ephemeris, a table, an archive inside an archive or on stdin."""
SMALL_FILE_BYTES = MIB // 4
"""A file that a worker reads for itself, in one call. A larger one is streamed and cut up for the workers."""
LARGE_FILE_BYTES = 32 * MIB
"""From this size a file of ephemerides may be an archive of many, and is shared out among the workers."""
MESSAGE_CHARACTERS = MIB
"""One message, the text above the first, or one line of any file."""
EXPANSION_FREE_BYTES = 64 * MIB
EXPANSION_RATIO = 500
"""An archive may expand to the free bytes plus this many times its size."""
ARCHIVE_DEPTH = 4
"""Layers of gzip, zip and tar; a .tar.gz is two."""
XML_DEPTH = 32
ELEMENT_SETS = 1_000_000
"""In one file. The public catalogue has some 30,000."""
