"""Checks what Cargo does not: licences and unused dependencies."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PERMISSIVE = {
    "0BSD",
    "Apache-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "bzip2-1.0.6",
    "CC0-1.0",
    "ISC",
    "MIT",
    "MIT-0",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
}


def output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def is_permissive(expression: str) -> bool:
    """Whether an SPDX expression can be met with permissive licences alone."""
    while inner := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(inner[0], "MIT" if is_permissive(inner[1]) else "copyleft")
    choices = re.split(r" OR |/", re.sub(r" WITH \S+", "", expression))
    return any({name.strip() for name in choice.split(" AND ")} <= PERMISSIVE for choice in choices)


def faults(package: dict[str, Any]) -> Iterator[str]:
    if package["source"] is not None:
        if not is_permissive(package["license"] or ""):
            yield f"its licence, {package['license']}, is not known to be permissive"
        return
    folder = Path(package["manifest_path"]).parent
    for dependency in package["dependencies"]:
        files = (folder if dependency["kind"] == "dev" else folder / "src").rglob("*.rs")
        name = dependency["name"].replace("-", "_")
        if not any(re.search(rf"\b{name}::", file.read_text()) for file in files):
            yield f"it does not use {dependency['name']}"


def main() -> None:
    metadata = output("cargo", "metadata", "--locked", "--all-features", "--format-version", "1")
    packages = json.loads(metadata)["packages"]
    found = [f"{package['name']}: {fault}" for package in packages for fault in faults(package)]
    if found:
        sys.exit("\n".join(found))
    print(f"{len(packages)} packages checked")


if __name__ == "__main__":
    main()
