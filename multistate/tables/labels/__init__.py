"""What a single label means: an age, a sex, a year, a total, the name of a column."""
