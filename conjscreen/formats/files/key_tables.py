"""What a reader does with each key of its standard."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class KeyTable:
    used: tuple[str, ...]
    """Changing one changes the result, or refuses the file."""
    informative: tuple[str, ...]
    refused: Mapping[str, str]
    """With the reason."""

    def __contains__(self, key: str) -> bool:
        return key in self.used or key in self.informative or key in self.refused


def key_table(used: str, informative: str, refused: Mapping[str, str] | None = None) -> KeyTable:
    return KeyTable(tuple(used.split()), tuple(informative.split()), refused or {})
