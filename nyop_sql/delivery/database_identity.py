"""DuckDB gives each new file a random identifier, so that equal rows make different bytes."""

import struct
from functools import reduce
from operator import xor
from pathlib import Path

_HEADER_BYTES = 4096
_IDENTIFIER = slice(124, 140)


def set_identifier(database: Path, identifier: bytes) -> None:
    """A header of a layout that isn't known is left as it is."""
    with database.open("r+b") as file:
        header = bytearray(file.read(_HEADER_BYTES))
        # The oldest storage version with an identifier, which is the one that we write.
        if header[8:20] != b"DUCK" + struct.pack("<Q", 67) or header[:8] != _checksum(header):
            return
        header[_IDENTIFIER] = identifier[:16]
        header[:8] = _checksum(header)
        file.seek(0)
        file.write(header)


def _checksum(header: bytearray) -> bytes:
    words = (word * 0xBF58476D1CE4E5B9 % 2**64 for (word,) in struct.iter_unpack("<Q", header[8:]))
    return struct.pack("<Q", reduce(xor, words, 5381))
