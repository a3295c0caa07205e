"""The folder in which a screening writes a conjunction message for each of its rows."""

import os

from conjscreen.errors import ConjscreenError
from conjscreen.fleet.assessment import Assessed
from conjscreen.formats.arrow import is_present, select
from conjscreen.formats.cdm.writing import as_kvn
from conjscreen.formats.files.pending import write_whole


class Outbox:
    def __init__(self, folder: str) -> None:
        self.folder = folder
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise ConjscreenError(f"cannot write messages in {folder}: {error.strerror}") from None

    def write(self, assessed: Assessed) -> None:
        """Each file is named by its message's identifier, and appears whole or not at all."""
        is_whole = (assessed.rows["status"] == "ok") & is_present(assessed.messages["primary_x_m"])
        rows, messages = (select(table, is_whole) for table in (assessed.rows, assessed.messages))
        for name, text in zip(rows["message_id"], as_kvn(messages, rows["pc"], rows["pc_method"]), strict=True):
            write_whole(os.path.join(self.folder, f"{name}.cdm"), text.encode("ascii"))
