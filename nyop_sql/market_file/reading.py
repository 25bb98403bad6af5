"""Reading the market file."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from nyop_sql.errors import InputError
from nyop_sql.market_file.validate import RawSettings
from nyop_sql.spec.keys import known_keys
from nyop_sql.support.passwords import up_to_secret

MAX_BYTES = 8 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_market_file(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The file's settings, and its providers by name."""
    settings = known_keys(read_toml(path), [*RawSettings.__struct_fields__, "providers"], path.name)
    providers = settings.pop("providers", None)
    if not providers or not isinstance(providers, dict):
        raise InputError(f"{path} has no provider. Add a [providers.NAME] table with an ask.")
    return settings, providers


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Can't read the market file {up_to_secret(str(path))}: {error.strerror}. "
            "Check the path, or make one with `nyop-sql init FILE`."
        ) from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over 8 MB, so it is no market file. Name a nyop.toml.")
    return _parse(_decode(content, path), path)


def _decode(content: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        logging.getLogger("nyop_sql").warning("%s is not UTF-8: read as cp1252.", path.name)
        return content.decode("cp1252", errors="replace")


def _parse(text: str, path: Path) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
    # Text pasted from a web page has no-break spaces. Those in a value are left alone.
    text = re.sub(
        r"(?m)^[\w. \t\u00a0-]*=[ \t\u00a0]*", lambda key: key[0].replace("\u00a0", " "), text
    )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its values too deeply. Flatten them.") from None
    except ValueError as error:
        position = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(position[1]) - 1].strip() if position else ""
        raise InputError(f"{path} is not valid TOML: {error}. {_advice(line)}") from None


def _advice(line: str) -> str:
    shown = up_to_secret(line)[:120]
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return f"Use straight quotes in: {shown}"
    if "\\" in line:
        return f"Use forward slashes or 'single quotes' in: {shown}"
    if "\u00a0" in line:
        return f"Replace the no-break spaces in: {shown}"
    return f'Write name = "text" or name = 12.5 in: {shown}' if line else "Check its last lines."
