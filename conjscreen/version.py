"""The version, apart from the package's root so that any room can import it."""

__version__ = "0.4.0"
