"""From a name to decoded frames with trustworthy times."""
