project:
  type: website
  output-dir: _docs

format:
  html:
    theme: cosmo
    toc: true

website:
  title: probit_ic
  search: true
  sidebar:
    style: floating
    contents: auto
