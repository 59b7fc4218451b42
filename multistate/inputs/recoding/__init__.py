"""`recode`: tables carried across mergers and splits of regions."""
