# Paths are relative to nbs/. `make docs` renders the processed copy of that folder.
project:
  type: website
  output-dir: _site

website:
  title: hdinfer
  description: Tests and intervals for regression with more variables than observations
  search: true
  page-navigation: true
  sidebar:
    style: docked
    search: true
    collapse-level: 2
    contents:
      - text: Home
        href: index.ipynb
      - section: Guide
        contents: guide/*.ipynb
      - section: Methods
        contents: methods/*.ipynb
      - section: Nulls
        contents: nulls/*.ipynb
      - section: Targets
        contents: targets/*.ipynb
      - section: Solvers
        contents: solvers/*.ipynb
      - section: Core
        contents: core/*.ipynb
      - section: Studies
        contents: studies/*.ipynb
      # The build adds every other top-level notebook to the last section.
      - section: The package
        contents:
          - contributing.ipynb

execute:
  enabled: false

format:
  html:
    theme: cosmo
    css: site.css
    toc: true
    html-math-method: katex
    code-copy: true
