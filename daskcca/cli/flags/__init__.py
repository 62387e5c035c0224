"""The flags, in groups that commands share. Each is named after the Python option that it sets."""
