"""Files and in-memory tables, read into one tidy form.

Imports point down this list:

    read.py      the way in: `read_table`, `read_file`, `read_object`
    tidying/     the steps from a sheet to a tidy table
    publishers/  what is special about each publisher's files
    layout/      where a sheet has its header, labels and figures, and what each column stands for
    labels/      what a single label means: an age, a sex, a year, a total
    formats/     bytes to cells
    bundled.py   the bundled UN figures as tables
    wpp.py       those figures as arrays, and the names of their countries
    table.py     the tidy form
"""
