"""How files reach us: a watched folder, a finished one, or C-STORE."""
