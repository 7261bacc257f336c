"""How anything is put on disk: whole or not at all, and with its format and version."""
