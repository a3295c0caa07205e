"""What tells one object from another."""

from conjscreen.formats.files.text import catalogue_key, key_name

_NO_IDENTITY = {"", "UNKNOWN", "UNK", "TBD", "TBA", "UNASSIGNED", "0", "99999"}


def object_key(identifier: str | None, name: str | None) -> str:
    """What tells one object from another. Before cataloguing, only the name does. Empty if nothing does."""
    if (key := catalogue_key(identifier or "")) not in _NO_IDENTITY:
        return key
    return "" if (named := key_name(name or "")) in _NO_IDENTITY else f"named {named}"
