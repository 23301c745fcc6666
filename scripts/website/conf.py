"""Sphinx's settings, and two small extensions: formulas for KaTeX, and links from names to their pages."""

import json
import re
from functools import cache
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode
from sphinx.writers.html5 import HTML5Translator

from website import KATEX, SETTINGS

project, author, copyright = SETTINGS["title"], SETTINGS["author"], SETTINGS["copyright"]
version = release = SETTINGS["version"]
extensions = ["myst_nb"]
default_role = "literal"  # The docstrings write code between single backticks.
highlight_language = "python"
toc_object_entries_show_parents = "hide"

nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath", "attrs_block"]
myst_dmath_double_inline = True
myst_dmath_allow_labels = False
myst_heading_anchors = 4

html_theme = "sphinx_book_theme"
html_title = f"{project} {release}"
html_theme_options = {
    "collapse_navbar": True,
    "navbar_persistent": [],
    "use_download_button": False,
    "use_fullscreen_button": False,
    "footer_content_items": ["copyright.html"],
    "search_bar_text": "Search",
}
html_context = {"default_mode": "light"}
html_static_path = ["static", str(KATEX / "static")]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_math_renderer = "katex"
html_copy_source = html_use_index = html_domain_indices = False


def write_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    """Leave the TeX in its element, for static/site.js."""
    tag = "div" if isinstance(node, nodes.math_block) else "span"
    writer.body.append(f'<{tag} class="math">{writer.encode(node.astext())}</{tag}>')
    raise nodes.SkipNode


def load_katex(app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None) -> None:
    if 'class="math"' in context.get("body", "") + context.get("toc", ""):
        app.add_css_file("katex/katex.min.css")
        app.add_js_file("katex/katex.min.js")


@cache
def targets(source: Path) -> dict[str, str]:
    return json.loads((source / "names.json").read_text(encoding="utf-8"))


def link_names(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Make code such as `gm.compare(models, y)` a link to the page of that name."""
    for node in list(doctree.findall(nodes.literal)):
        target = targets(app.srcdir).get(re.sub(r"\(.*", "", node.astext(), flags=re.DOTALL))
        linked = any(isinstance(parent, nodes.reference) for parent in (node.parent, node.parent.parent))
        if target not in (None, page) and not linked:
            node.replace_self(make_refnode(app.builder, page, target, None, node.deepcopy()))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("katex", (write_formula, None), (write_formula, None))
    app.connect("html-page-context", load_katex)
    app.connect("doctree-resolved", link_names)
