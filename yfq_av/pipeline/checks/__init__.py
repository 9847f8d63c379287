"""What is looked for besides the metrics: evidence from single pairs, and the findings that it adds up to."""
