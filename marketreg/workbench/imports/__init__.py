"""Import in the browser: a file's columns are surveyed and mapped, and then it is read as the command reads it."""
