"""Fails if files of a Rust crate import each other in a circle, or if its folders do.

    python .ci/import_circles.py [src]

A file imports what it names by `use` or by an inline path. A name that a module only re-exports counts as an import
from the file that defines it. Comments, strings and test code do not count, and nor do calls of methods, which name no
path.
"""

import re
import sys
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

RustPath = tuple[str, ...]
Graph = dict[RustPath, set[RustPath]]

NOT_CODE = re.compile(r"""//[^\n]*|/\*.*?\*/|\br(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL)
TEST_ITEM = re.compile(r"#\[cfg\(test\)\][^;{]*[;{]")
VISIBILITY = re.compile(r"\bpub\(in [^)]*\)")
USE = re.compile(r"\buse\s+([^;]+);")
INLINE_PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


@dataclass
class Module:
    """What one file declares and mentions, with paths as they are written."""

    children: set[str]
    bindings: dict[str, RustPath]
    globs: list[RustPath]
    mentions: list[RustPath]
    definitions: set[str]


def without_tests(code: str) -> str:
    while item := TEST_ITEM.search(code):
        end = item.end()
        depth = item.group().count("{")
        while depth:
            depth += {"{": 1, "}": -1}.get(code[end], 0)
            end += 1
        code = code[: item.start()] + code[end:]
    return code


def leaves(tree: str) -> Iterator[tuple[str, RustPath]]:
    """Each name that a `use` tree binds, with its path."""
    prefixes: list[RustPath] = [()]
    for branch, delimiter in re.findall(r"([^{},]*)([{},])", tree + ","):
        written, _, alias = branch.partition(" as ")
        path = prefixes[-1] + tuple(re.findall(r"\w+|\*", written))
        if delimiter == "{":
            prefixes.append(path)
        elif written.strip():
            path = path[:-1] if path[-1] == "self" else path
            yield alias.strip() or path[-1], path
        if delimiter == "}":
            prefixes.pop()


def parse(file: Path) -> Module:
    code = without_tests(VISIBILITY.sub(" ", NOT_CODE.sub(" ", file.read_text(encoding="utf-8"))))
    imports = [leaf for tree in USE.findall(code) for leaf in leaves(tree)]
    inline = [tuple(path.split("::")) for path in INLINE_PATH.findall(USE.sub(" ", code))]
    return Module(
        children=set(re.findall(r"\bmod\s+(\w+)\s*;", code)),
        bindings={name: path for name, path in imports if name != "*"},
        globs=[path[:-1] for name, path in imports if name == "*"],
        mentions=[path for _, path in imports] + inline,
        definitions=set(re.findall(r"\b(?:fn|struct|enum|trait|type|const|static)\s+(\w+)", code)),
    )


class Crate:
    """The modules that `lib.rs` reaches, by their paths."""

    def __init__(self, source: Path) -> None:
        self.modules: dict[RustPath, Module] = {}
        self.add((), source / "lib.rs", source)

    def add(self, path: RustPath, file: Path, folder: Path) -> None:
        self.modules[path] = parse(file)
        for child in self.modules[path].children:
            plain = folder / f"{child}.rs"
            self.add((*path, child), plain if plain.exists() else folder / child / "mod.rs", folder / child)

    def origin(self, here: RustPath, path: RustPath, is_within: bool = False) -> RustPath | None:
        """The module that defines what `path` names, seen from `here`; None if it is another crate's."""
        if not path:
            return here
        name = path[0]
        rest = path[1:]
        module = self.modules[here]
        known = {"crate": (), "self": here, "super": here[:-1]} | {child: (*here, child) for child in module.children}
        if name in known:
            return self.origin(known[name], rest, is_within=True)
        if module.bindings.get(name, path)[0] != name:
            return self.origin(here, module.bindings[name] + rest)
        for glob in module.globs:
            source = self.origin(here, glob) if glob[0] in known else None
            if source is not None and name in self.modules[source].definitions:
                return source
        return here if is_within else None

    def imports(self) -> Graph:
        return {
            here: {origin for path in module.mentions if (origin := self.origin(here, path)) is not None} - {here}
            for here, module in self.modules.items()
        }


def between_siblings(imports: Graph) -> Graph:
    """The same imports, each between the two files or folders at which the paths of its ends part."""
    graph: Graph = defaultdict(set)
    for importer, origins in imports.items():
        for origin in origins:
            parting = next((depth for depth, (a, b) in enumerate(zip(importer, origin), 1) if a != b), None)
            if parting is not None:
                graph[importer[:parting]].add(origin[:parting])
    return graph


def circles(graph: Graph) -> set[tuple[RustPath, ...]]:
    """The shortest circle through each node that lies on one, beginning at its least node."""
    found = set()
    for start in graph:
        routes = deque([[start]])
        seen = {start}
        while routes:
            route = routes.popleft()
            onward = graph.get(route[-1], set())
            if start in onward:
                first = route.index(min(route))
                found.add(tuple(route[first:] + route[:first]))
                break
            routes.extend([*route, node] for node in sorted(onward - seen))
            seen |= onward
    return found


def main() -> int:
    imports = Crate(Path(sys.argv[1] if len(sys.argv) > 1 else "src")).imports()
    found = circles(imports) | circles(between_siblings(imports))
    for circle in sorted(found):
        print("import circle:", " -> ".join("::".join(module) or "crate" for module in (*circle, circle[0])))
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
