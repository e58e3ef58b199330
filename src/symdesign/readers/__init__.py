"""Users' files: data, and specifications of tables."""
