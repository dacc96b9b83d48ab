"""Numbers, labels and tables as text, HTML and LaTeX. Summaries and plots both use these."""
