"""Check that each module imports only from lower-numbered notebooks. The package's __init__ is exempt."""

import ast
from collections.abc import Iterator

from project import LIBRARY, conclude, directive, notebooks, sources


def imported_modules(code: str) -> Iterator[tuple[int, str]]:
    """The line and the name of each import from the package, those inside functions too."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            paths = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = ".".join(filter(None, ["gapmcdm" if node.level else "", node.module]))
            paths = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        for package, *rest in sorted({tuple(path.split(".")[:2]) for path in paths}):
            if package == "gapmcdm":
                yield node.lineno, rest[0] if rest else "__init__"


def main() -> None:
    homes = {
        found[1].strip(): notebook.stem
        for notebook in notebooks()
        for source in sources(notebook, "code")
        if (found := directive(source, "default_exp"))
    }
    problems = []
    for module, home in homes.items():
        if module == "__init__":
            continue
        for line, name in imported_modules((LIBRARY / f"{module}.py").read_text(encoding="utf-8")):
            origin = homes.get(name, homes["__init__"])
            if origin[:2] >= home[:2]:
                problems.append(f"gapmcdm/{module}.py:{line}: {home} imports {name} from the later {origin}.")
    conclude(problems, f"{len(homes)} modules import only from earlier notebooks.")


if __name__ == "__main__":
    main()
