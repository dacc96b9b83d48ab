"""A table as text, HTML, LaTeX, Markdown, CSV or Word."""
