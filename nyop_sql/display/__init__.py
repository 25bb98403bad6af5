"""Results for people to read: as words, as terminal text, as HTML and as pictures."""
