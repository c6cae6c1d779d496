"""Fails if the files of one crate import each other in a circle, which leaves no order to read them in."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Route = tuple[str, ...]
USE = re.compile(r"^ *(?:pub\S* )?use ([\w\s:,{}*]*);", re.MULTILINE)


def expand(tree: str) -> Iterator[Route]:
    """The paths of a `use` tree, such as `a::{b, c::d}`."""
    prefixes: list[Route] = [()]
    route: Route = ()
    for token in re.findall(r"\w+|[{},]", re.sub(r"\bas \w+", "", tree)) + [","]:
        if token == "{":
            prefixes.append(prefixes[-1] + route)
        elif token in ",}":
            if route:
                yield prefixes[-1] + route
            if token == "}":
                prefixes.pop()
        route = () if token in "{}," else (*route, token)


class Crate:
    def __init__(self, source: Path) -> None:
        self.code: dict[Route, str] = {}
        for file in sorted(source.rglob("*.rs")):
            module = tuple(
                part for part in file.relative_to(source).with_suffix("").parts if part not in ("lib", "main", "mod")
            )
            if "tests" not in module:
                self.code[module] = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]\nmod tests {")[0])

    def imports(self, module: Route) -> Iterator[Route]:
        for tree in re.findall(USE, self.code[module]):
            for route in expand(tree):
                yield from self.resolve(module, route)

    def inline_paths(self, module: Route) -> Iterator[Route]:
        """Paths that are written out where they are used, such as `crate::plan::Step::Join`."""
        code = re.sub(USE, "", self.code[module])
        for path in re.findall(r"(?<![\w:])\w+(?:::\w+)+", code):
            yield from self.resolve(module, tuple(path.split("::")))

    def resolve(self, module: Route, route: Route) -> Iterator[Route]:
        """The route from the crate's top, if it leads to one of the crate's own files."""
        first, *rest = route
        start = {"crate": (), "self": module, "super": module[:-1]}.get(first, (*module, first))
        while rest[:1] == ["super"]:
            start, rest = start[:-1], rest[1:]
        if start in self.code:
            yield (*start, *rest)

    def home(self, route: Route) -> Route:
        """The file that defines an item, past any that only export it again."""
        module = next(route[:end] for end in range(len(route), -1, -1) if route[:end] in self.code)
        name = route[len(module) : len(module) + 1]
        return next((self.home(other) for other in self.imports(module) if name and other[-1:] == name), module)

    def cycle(self) -> list[Route]:
        routes = {module: [*self.imports(module), *self.inline_paths(module)] for module in self.code}
        needs = {module: {self.home(route) for route in own} - {module} for module, own in routes.items()}
        # A file may use what its own parent defines.
        needs = {
            module: {other for other in others if other != module[: len(other)]} for module, others in needs.items()
        }
        try:
            TopologicalSorter(needs).prepare()
        except CycleError as error:
            return list(error.args[1])
        return []


def main() -> None:
    cycles = {source.parent.name: Crate(source).cycle() for source in sorted(Path("crates").glob("*/src"))}
    found = [f"{name}: {' <- '.join('::'.join(module) for module in cycle)}" for name, cycle in cycles.items() if cycle]
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
