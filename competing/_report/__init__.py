"""What a reader sees: tables, summaries, labels and notes. ``formats`` draws and saves them."""
