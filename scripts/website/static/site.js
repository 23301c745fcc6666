document.addEventListener("DOMContentLoaded", () => {
  const narrow = matchMedia("(max-width: 540px)").matches;
  for (const formula of window.katex ? document.querySelectorAll(".math") : []) {
    const displayMode = formula.tagName === "DIV";
    let tex = formula.textContent;
    // On a phone, formulas that stand side by side get a line each.
    if (narrow && displayMode && !tex.includes("\\begin")) tex = tex.replaceAll("\\qquad", "\\\\{}");
    katex.render(tex, formula, { displayMode, throwOnError: false, strict: false });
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
