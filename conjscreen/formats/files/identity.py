"""What tells one object from another."""

from conjscreen.formats.files.text import catalogue_key, key_name

_NO_IDENTITY = {"", "UNKNOWN", "UNK", "TBD", "TBA", "UNASSIGNED", "0", "99999"}


def object_key(identifier: str | None, name: str | None) -> str:
    """What tells one object from another. Before cataloguing, only the name does. Empty if nothing does."""
    if (key := catalogue_key(identifier or "")) not in _NO_IDENTITY:
        return key
    return "" if (named := key_name(name or "")) in _NO_IDENTITY else f"named {named}"


def same_identity(first: tuple[str | None, str | None], second: tuple[str | None, str | None]) -> bool | None:
    """Of two identifiers with their names: by the identifiers if they are of one kind, else by the names, else None."""
    one, other = (object_key(identifier, None) for identifier, _ in (first, second))
    if one and other and one.isdigit() == other.isdigit():
        return one == other
    one, other = (object_key(None, name) for _, name in (first, second))
    return one == other if one and other else None
