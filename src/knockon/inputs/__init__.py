"""Files and frames to checked tables. Every input of every study goes through `reader.read`."""
