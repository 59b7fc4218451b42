"""The stages of `scripts/build_wpp.py`: read the sources, fill the years between, write the files."""
