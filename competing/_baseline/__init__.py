"""How alike some groups are at the start: a paper's first ``table``, and its ``differences``."""
