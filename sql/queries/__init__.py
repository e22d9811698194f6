"""Named queries for `knockon sql`. The first line of each says what it answers."""
