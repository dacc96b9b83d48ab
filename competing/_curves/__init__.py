"""Curves by group and time: their frames, tables, figures and areas."""
