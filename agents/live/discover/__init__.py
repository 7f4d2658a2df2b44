"""`discover`: a whole search over the user's functions, with a journal from which it resumes."""
