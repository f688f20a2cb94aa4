"""A notebook as an article: PDF, LaTeX or one web page. docs/article.md has the conventions.

| Step | Where |
|---|---|
| The kernel draws each plot as a vector graphic, without its title | `kernel.py` |
| The front matter, and each cell's text and outputs, are read | `front_matter.py`, `cells.py` |
| pandoc reads each cell as JupyterLab would | `filters/read.lua` |
| Pictures are found, checked and converted | `pictures.py` |
| Things are numbered, and references and citations resolved | `filters/article.lua` |
| pandoc fills a template, and for a PDF Typst compiles it | `typesetting.py`, `templates/` |
| The result is written, unless that would lose someone's work | `saving.py` |
"""
