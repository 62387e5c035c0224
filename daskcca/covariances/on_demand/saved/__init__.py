"""What an on-demand job keeps in a store: its survey, its scans and its rows."""
