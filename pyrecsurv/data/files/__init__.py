"""The readers behind rs.read, one for each kind of file, and what they share."""
