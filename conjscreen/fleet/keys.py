"""The numbers by which files and objects are known throughout a run.

A file's key packs three places into one number: its input's, its document's there, and its own in that document.
So every reading and every worker gives it the same one. Each element set counts as a file.

A protected object's key is below zero. Another's is made from a file's key: even while that file is searched alone, and
odd once the object is searched whole. So both sort by the place of its first file among the inputs.
"""

from collections.abc import Iterable
from typing import TypeVar

from conjscreen.arrays import Ints

KEYS_IN_DOCUMENT = 1 << 20
KEYS_IN_INPUT = 1 << 40

Key = TypeVar("Key", int, Ints)


def place_of(file_key: Key) -> Key:
    """Which input holds the file."""
    return file_key // KEYS_IN_INPUT


def document_of(file_key: Key) -> Key:
    """A number that the files of one document share."""
    return file_key // KEYS_IN_DOCUMENT


def key_alone(file_key: Key) -> Key:
    """Of an object that is not protected, searched on one file."""
    return 2 * file_key


def key_whole(file_keys: Iterable[int]) -> int:
    """The same, searched on all its files. It sorts beside the key of the first."""
    return 2 * min(file_keys) + 1


def first_file_key(object_keys: Ints) -> Ints:
    """The key of the file that each object's key was made from. It is 0 for a protected object."""
    return object_keys.clip(0) // 2
