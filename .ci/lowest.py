"""Prints the lowest version of each package that pyproject.toml allows users, as pip's pins."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for_users = [name for name in extras if name not in ("bench", "lint", "spark", "test")]
lowest: dict[str, tuple[int, ...]] = {}
for requirement in [*project["dependencies"], *(r for name in for_users for r in extras[name])]:
    if bound := re.match(r"([\w-]+)>=([0-9.]+)", requirement):
        version = tuple(map(int, bound[2].split(".")))
        lowest[bound[1]] = max(version, lowest.get(bound[1], ()))
lowest["duckdb-cli"] = lowest["duckdb"]
for name, version in lowest.items():
    print(f"{name}=={'.'.join(map(str, version))}")
