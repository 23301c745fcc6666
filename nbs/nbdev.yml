project:
  output-dir: _docs

website:
  title: "gapmcdm"
  site-url: "https://OWNER.github.io/gapmcdm"
  description: "Partial-mastery cognitive diagnosis with item curves learned from the data"
  repo-branch: main
  repo-url: "https://github.com/OWNER/gapmcdm"
