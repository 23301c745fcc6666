// The weights of a search. A public name, a chapter or a guide comes before the library's source.
var Scorer = {
  score: ([page, , anchor, , score]) => {
    if (page.startsWith("api/") && !anchor) score = Math.min(score, 6); // The name itself is another result.
    if (page.startsWith("library/") || page === "guide/90_reference" || page === "api/index") return 0.6 * score;
    return /^(0|guide\/)/.test(page) ? score + 3 : score;
  },
  objNameMatch: 20,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
