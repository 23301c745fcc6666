document.addEventListener("DOMContentLoaded", () => {
  for (const formula of window.katex ? document.querySelectorAll(".math") : []) {
    katex.render(formula.textContent, formula, { displayMode: formula.tagName === "DIV", throwOnError: false });
  }

  // A search result quotes a page's article, and not the theme's buttons above it.
  if (typeof Search !== "undefined") {
    const toText = Search.htmlToText;
    Search.htmlToText = (html, anchor) =>
      toText(html.replace(' role="main"', "").replace("<article ", '<article role="main" '), anchor);
  }

  // One button opens all the folded code of a page.
  const folds = [...document.querySelectorAll("details.source")];
  if (folds.length > 1) {
    const button = Object.assign(document.createElement("button"), { className: "unfold", type: "button" });
    const mostlyOpen = () => 2 * folds.filter((fold) => fold.open).length >= folds.length;
    const label = () => (button.textContent = mostlyOpen() ? "Fold all source" : "Show all source");
    button.addEventListener("click", () => {
      const open = !mostlyOpen();
      for (const fold of folds) fold.open = open;
    });
    for (const fold of folds) fold.addEventListener("toggle", label);
    label();
    folds[0].before(button);
  }
});
