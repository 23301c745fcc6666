"""Try the built site in Chromium: every formula, the search, and the book and its guides on a phone.

With --all, every page is opened. The browser is `chromium`, or the program that GAPMCDM_BROWSER names.
"""

import argparse
import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from html import unescape
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import Page, Route, sync_playwright
from project import conclude
from website import SETTINGS, SITE

HTML = SITE / "html"
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
OFFLINE += ["--disable-component-update", "--disable-sync"]
PHONE = {"width": 390, "height": 844}
OPENED = [
    "index.html",
    "0*.html",
    "guide/*.html",
    "library/*/*_report.html",
    "api/index.html",
    "api/gm.GaPMCDM.html",
]
# A search, and a page that must be among its first three results.
SEARCHES = {
    "validate_q": "api/gm.validate_q.html",
    "plausible_values": "api/model.plausible_values.html",
    "fetch_ecpe": "api/gm.datasets.fetch_ecpe.html",
    "sieve": "02_sieve.html",
}
FAILED_FORMULAS = """formulas => formulas.flatMap(([name, tag, tex]) => {
    try { katex.renderToString(tex, {displayMode: tag === "div"}); return []; }
    catch (error) { return [`${name}: ${error.message}`]; }
})"""
# The theme clips what overflows the article, so the width of the window alone would not show it.
EXCESS_WIDTH = """async () => {
    for (const fold of document.querySelectorAll("article details")) fold.open = true;
    await document.fonts.ready;
    const boxes = [document.documentElement, ...document.querySelectorAll("article")];
    return Math.max(...boxes.map(box => box.scrollWidth - box.clientWidth));
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments: object) -> None:
        pass


@contextmanager
def visit(problems: list[str]) -> Iterator[Page]:
    """A phone's window on the site, served on loopback. Errors and outside requests join `problems`."""
    names = [os.environ.get("GAPMCDM_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        raise SystemExit("There is no Chromium on PATH. Install it, or name it in GAPMCDM_BROWSER.")
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=HTML))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}/"

    def refuse(route: Route) -> None:
        problems.append(f"{page.url} asks for {route.request.url}.")
        route.abort()

    with server, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=OFFLINE)
        page = browser.new_page(viewport=PHONE, base_url=address)
        page.set_default_timeout(120_000)
        page.route(re.compile(f"^(?!{re.escape(address)})"), refuse)
        page.on("pageerror", lambda error: problems.append(f"{page.url}: {error}"))
        page.on("response", lambda got: got.status < 400 or problems.append(f"{got.url} is missing."))
        yield page
        browser.close()
        server.shutdown()


def main(patterns: list[str]) -> None:
    problems, formulas = [], []
    for path in sorted(HTML.rglob("*.html")):
        name, text = path.relative_to(HTML).as_posix(), path.read_text(encoding="utf-8")
        found = re.findall(r'<(span|div) class="math">([^<]*)', text)
        formulas += [(name, tag, unescape(tex)) for tag, tex in found]
        if re.search(r'<span class="c1">#\s*\|', text):
            problems.append(f"{name} shows a directive.")
        words = re.sub(r'(?s)<(pre|code|script|style|table)\b.*?</\1>|class="math">[^<]*', "", text)
        if stray := re.search(r"\$\$|\$[^$<\n]*[\\_^][^$<\n]*\$", words):
            problems.append(f"{name} shows a formula as text: {stray[0]}")
    opened = sorted({path.relative_to(HTML).as_posix() for each in patterns for path in HTML.glob(each)})
    with visit(problems) as page:
        for name in opened:
            page.goto(name)
            if (excess := page.evaluate(EXCESS_WIDTH)) > 1:
                problems.append(f"{name} is {excess} pixels too wide for a phone.")
            if page.locator(".math:not(:has(.katex)), .katex-error").count():
                problems.append(f"{name} has a formula that is not drawn.")
        page.goto(formulas[0][0])
        problems += page.evaluate(FAILED_FORMULAS, formulas)
        if SETTINGS["version"] not in page.title():
            problems.append(f"The site is not that of version {SETTINGS['version']}.")
        for words, expected in SEARCHES.items():
            page.goto(f"search.html?q={words}")
            page.get_by_text(re.compile("Search finished|did not match")).wait_for()
            if page.evaluate(EXCESS_WIDTH) > 1:
                problems.append(f"The results of a search for {words} are too wide for a phone.")
            first = [link.get_attribute("href") for link in page.locator("ul.search > li > a").all()[:3]]
            if expected not in (link.partition("#")[0] for link in first):
                problems.append(f"A search for {words} gives {first}, and not {expected}.")
    conclude(problems, f"{len(formulas)} formulas render, {len(opened)} pages fit a phone, and search works.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="open every page")
    main(["*.html", "[!_]*/**/*.html"] if parser.parse_args().all else OPENED)
