"""The coordinator's database, beside its events: its layout, and what is read from it on demand."""
