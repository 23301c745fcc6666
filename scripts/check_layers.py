"""Check the shape of the library.

- A notebook exports the module of its own folder and name, and has no cell too long to read.
- A module imports only from earlier layers, or from lower-numbered notebooks of its own package.
- No module imports another's private name.
- Outside `estimators`, no module reads another object's private attribute or asks for a model's class.
"""

import ast
import re
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

from project import ENGINE, LIBRARY, conclude, directive, name_of, notebooks, place_of, sources

LAYERS = [
    *["data", "files", "sources", "datasets", "model", "simulation", "engine", "estimators", "checks"],
    *["assessment", "display", "plots", "studies", "command", "cli", "aliases", "__init__"],
]
MODEL_CLASSES = {"DiagnosisModel", "PartialMasteryModel", "GaPMCDM", "PMCDM", "CDM"}
LONGEST_CELL = 125


def rank(module: str, notebook: Path) -> tuple[int, int, str]:
    package, *rest = module.split(".")
    return LAYERS.index(package), ENGINE.index(rest[0]) if package == "engine" else 0, place_of(notebook)


def imports(module: str, tree: ast.AST) -> Iterator[tuple[int, str]]:
    """The line and the dotted name of everything imported from the package, inside functions too."""
    package = f"gapmcdm.{module}".rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            paths = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            paths = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        for first, _, rest in (path.partition(".") for path in paths):
            if first == "gapmcdm":
                yield node.lineno, rest


def import_faults(module: str, tree: ast.AST, homes: dict[str, Path]) -> Iterator[tuple[int, str]]:
    for line, path in imports(module, tree):
        origin = next((name for name in (path, path.rpartition(".")[0]) if name in homes), "__init__")
        if rank(origin, homes[origin]) >= rank(module, homes[module]):
            yield line, f"imports {path} from the later {name_of(homes[origin])}"
        if path.rpartition(".")[2].startswith("_"):
            yield line, f"imports the private {path}"


def protocol_faults(tree: ast.AST) -> Iterator[tuple[int, str]]:
    """The names that are allowed belong to named tuples, Jupyter and numba."""
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=ast.Name(id="self" | "cls")):
                pass
            case ast.Attribute(value=ast.Attribute(attr="_codegen"), attr="_tm"):  # numba's target machine
                pass
            case ast.Attribute(attr=name) if re.fullmatch(r"_(?!_|replace$|asdict$|repr_html_$).*", name):
                yield node.lineno, f"reads the private attribute {name}"
            case ast.Call(func=ast.Name(id="isinstance" | "issubclass"), args=[_, classes]):
                if MODEL_CLASSES & set(re.findall(r"\w+", ast.unparse(classes))):
                    yield node.lineno, "asks for a model's class; use the protocol of a fitted model"


def main() -> None:
    homes, problems = {}, []
    for notebook in notebooks():
        for source in sources(notebook, "code"):
            if found := directive(source, "default_exp"):
                homes[found[1].strip()] = notebook
            if source.count("\n") >= LONGEST_CELL:
                problems.append(f"{name_of(notebook)} has a cell of over {LONGEST_CELL} lines. Split it.")
    for module, home in homes.items():
        if module not in ("__init__", re.sub(r"\d+_", "", place_of(home), count=1).replace("/", ".")):
            problems.append(f"{name_of(home)} exports {module}, which is not its own name.")
        path = LIBRARY / f"{module.replace('.', '/')}.py"
        tree = ast.parse(path.read_text(encoding="utf-8"))
        faults = list(import_faults(module, tree, homes))
        faults += [] if module.startswith("estimators.") else protocol_faults(tree)
        problems += [f"{path.relative_to(LIBRARY.parent)}:{line}: {fault}." for line, fault in faults]
    conclude(problems, f"{len(homes)} modules keep to their layers.")


if __name__ == "__main__":
    main()
