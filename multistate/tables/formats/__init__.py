"""Bytes to cells: packed files, encodings, text, workbooks, and the ways to write a number."""
