"""One module or folder for each format, each with its `Reader`."""
