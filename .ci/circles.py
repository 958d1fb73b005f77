"""Fails if source files import each other in a circle. A re-export counts as the file that it comes from."""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "src"
Module = tuple[str, ...]


def module_of(file: Path) -> Module:
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def code_of(file: Path) -> str:
    """Without comments and tests."""
    code = re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", file.read_text(encoding="utf-8"))[0]
    return re.sub(r"^\s*//.*", "", code, flags=re.MULTILINE)


def paths_in(code: str, module: Module) -> Iterator[Module]:
    """Each `crate::`, `super::` or `self::` path, from the crate's root."""
    for start, names in re.findall(r"\b((?:crate|super|self)(?=::)(?:::\w+)*)(?:::\{([^;]*)\})?", code):
        for name in re.findall(r"[\w:]+", names) or ["self"]:
            path = list(module)
            for part in f"{start}::{name}".split("::"):
                if part == "crate":
                    path = []
                elif part == "super":
                    path.pop()
                elif part != "self":
                    path.append(part)
            yield tuple(path)


def main() -> None:
    code = {module_of(file): code_of(file) for file in SOURCE.rglob("*.rs")}
    exported: dict[Module, Module] = {}
    for module, text in code.items():
        for statement in re.findall(r"^pub use [^;]*;", text, flags=re.MULTILINE):
            exported |= {(*module, path[-1]): path for path in paths_in(statement, module)}
            code[module] = code[module].replace(statement, "")

    def home(path: Module) -> Module:
        while path not in code:
            path = exported.get(path, path[:-1])
        return path

    imports = {}
    for module, text in code.items():
        used = {home(path) for path in paths_in(text, module)}
        children = [child for child in code if child and child[:-1] == module]
        used |= {child for child in children if re.search(rf"(?<![\w:]){child[-1]}::", text)}
        imports[module] = used - {module}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        sys.exit("a circle of imports: " + " <- ".join("::".join(module) for module in error.args[1]))


if __name__ == "__main__":
    main()
