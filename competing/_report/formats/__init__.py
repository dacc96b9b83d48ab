"""A table as text, HTML, LaTeX, Markdown, CSV or Word.

============== ==================================================================
``layout``     The cells, their widths and panels, and plain text
``markup``     HTML, LaTeX and Markdown
``word``       Paragraphs, tables and figures in Word; ``web`` makes a web page
``page``       Column widths on paper, and what needs a turned page
``escape``     Users' text in each format; ``latex_text`` has LaTeX's characters
``files``      The format that a file's name asks for
``atomic``     Writing any file, whole or not at all
============== ==================================================================
"""
