"""Run notebooks, store their outputs in place, and export. One that fails keeps its old outputs.

The stored form does not depend on who ran it: a cell's id is a hash of its text, and there are no execution
counts, progress bars or paths of this machine.
"""

import argparse
import hashlib
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from export import export
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbformat import NotebookNode
from project import PLOT_STYLE, ROOT, conclude, directive, name_of, notebooks

KERNEL = {"display_name": "python3", "language": "python", "name": "python3"}
WIDGET = "application/vnd.jupyter.widget-view+json"


def without_paths(text: str) -> str:
    temporary = re.escape(tempfile.gettempdir() + os.sep)
    text = re.sub(rf"{temporary}ipykernel_\d+.\d+\.py", "cell", text)
    text = re.sub(rf"{temporary}tmp\w{{8}}", "folder", text)
    for folder, name in (sys.prefix, ".venv"), (ROOT, "."), (Path.home(), "~"):
        text = text.replace(f"{folder}{os.sep}", f"{name}/")
    return text


def is_progress_bar(output: NotebookNode) -> bool:
    """A widget, or the blanks that a bar of text leaves when it is cleared."""
    return WIDGET in output.get("data", {}) or (output.get("name") == "stderr" and not output.text.strip())


def tidy_output(output: NotebookNode) -> NotebookNode:
    if "execution_count" in output:
        output.execution_count = None
    if "text" in output:
        output.text = without_paths(output.text)
    for kind, content in output.get("data", {}).items():
        if kind.startswith("text/"):
            output.data[kind] = without_paths(content)
    return output


def save(notebook: NotebookNode, path: Path) -> None:
    notebook.metadata, notebook.nbformat_minor = nbformat.from_dict({"kernelspec": KERNEL}), 5
    taken = set()
    for cell in notebook.cells:
        key = cell.source
        while (key := hashlib.md5(key.encode(), usedforsecurity=False).hexdigest()[:8]) in taken:
            pass
        taken.add(key)
        cell.id, cell.metadata = key, {}
        if cell.cell_type == "code":
            cell.execution_count = None
            cell.outputs = [tidy_output(out) for out in cell.outputs if not is_progress_bar(out)]
    nbformat.write(notebook, path)


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if (setting := directive(cell.source, "eval")) and setting[1].strip().lower() == "false":
            cell.metadata.tags = ["skip-execution"]
    NotebookClient(
        notebook,
        kernel_name=KERNEL["name"],
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
    ).execute()
    save(notebook, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help="such as 02_sieve, or library/model/ for a folder; all notebooks by default"
    )
    known = {name_of(path): path for path in notebooks()}
    asked = [name.removeprefix("nbs/").removesuffix(".ipynb") for name in parser.parse_args().names] or [""]
    if unknown := [start for start in asked if not any(name.startswith(start) for name in known)]:
        parser.error(f"nbs has no notebook named {', '.join(unknown)}")
    names = [name for name in known if name.startswith(tuple(asked))]
    os.environ.update(PLOT_STYLE)
    export()  # A notebook imports the earlier ones through the library.
    failures = []
    for name in names:
        start = time.monotonic()
        try:
            refresh(known[name])
            print(f"{name}: {time.monotonic() - start:.0f} s", flush=True)
        except (CellExecutionError, DeadKernelError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            failures.append(f"{name} failed, and was left as it was.")
    export()  # The library cites the cells' ids.
    conclude(failures, "The stored outputs are current.")


if __name__ == "__main__":
    main()
