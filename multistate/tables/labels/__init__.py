"""What a single label means, in English and German: an age, a sex, a year, a total, the name of a column."""
