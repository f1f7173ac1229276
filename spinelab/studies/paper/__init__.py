"""The paper's studies. Each gives a figure and the table of its numbers."""
