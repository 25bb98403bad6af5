"""Formats that are known but not read, so that a refusal can name them."""

import re

from nyop_sql.errors import InputError

_EXPORT = "Export the table as Parquet or CSV"
# What it is, how it starts, and its extensions, which count only for a file that isn't text.
_FORMATS = (
    (f"a Stata file. {_EXPORT}", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0", ".dta"),
    (f"an SPSS file. {_EXPORT}", rb"\$FL[23]@|.{40}ASCII SPSS PORT", ".sav .zsav"),
    (f"a SAS file. {_EXPORT}", rb"HEADER RECORD\*{7}|\0{12}\xc2\xea\x81\x60", ".xpt .sas7bdat"),
    (f"an Avro file. {_EXPORT}", rb"Obj\x01", ".avro"),
    (f"an R data file. {_EXPORT}", rb"RD[XAB][23]\n|X\n\0\0\0", ".rds .rda .rdata"),
    (f"a MATLAB file. {_EXPORT}", rb"MATLAB \d\.\d MAT-file", ".mat"),
    (f"a NetCDF file. {_EXPORT}", rb"CDF[\x01\x02\x05]", ".nc"),
    (f"an HDF5 file. {_EXPORT}", rb"\x89HDF\r\n", ".h5 .hdf5 .hdf"),
    (f"a NumPy file. {_EXPORT}", rb"\x93NUMPY", ".npy"),
    (f"a Python pickle. {_EXPORT}", rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]", ".pkl .pickle"),
    (f"an Access database. {_EXPORT}", rb".{4}Standard (Jet|ACE) DB", ".mdb .accdb"),
    (f"a dBase table. {_EXPORT}", None, ".dbf"),
    (f"a shapefile. {_EXPORT}, or as GeoPackage", rb"\0\0\x27\x0a\0", ".shp"),
    (f"a PostgreSQL dump. {_EXPORT}", rb"PGDMP\x01", ""),
    (f"a BSON or MessagePack file. {_EXPORT}", None, ".bson .msgpack"),
    (f"an image. {_EXPORT}", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", ""),
    ("a PDF document. Export the table as CSV", rb"%PDF-", ""),
    ("a 7-Zip archive. Unpack it", rb"7z\xbc\xaf", ""),
    ("a RAR archive. Unpack it", rb"Rar!\x1a", ""),
    ("a tar archive. Unpack it", rb".{257}ustar", ""),
    ("packed with LZ4. Unpack it", rb"\x04\x22\x4d\x18", ".lz4"),
    ("packed with Snappy. Unpack it", rb"\xff\x06\0\0sNaPpY", ".snappy"),
    ("in the first version of Feather. Save it as Arrow or Parquet", rb"FEA1", ""),
    ("a Git LFS pointer. Fetch the data with git lfs pull", rb"version https://git-lfs", ""),
    (
        "a web page or XML, as a failed download leaves. Export it as CSV",
        rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
        "",
    ),
)
_BINARY_SUFFIXES = (".parquet", ".xlsx", ".arrow", ".feather", ".duckdb", ".sqlite", ".orc", ".ods")


def refuse_other_formats(head: bytes, suffix: str) -> None:
    is_binary = re.search(rb"[\0-\x08]", head) is not None
    for advice, start, suffixes in _FORMATS:
        if (start and re.match(start, head, re.S)) or (is_binary and suffix in suffixes.split()):
            raise InputError(f"It is {advice}.")
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"It is not a real {suffix} file. Export it again, or correct its name.")
