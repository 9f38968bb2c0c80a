"""EyeLink EDF files: a child process writes the ASC twin, and the ASC reader does the rest."""
