"""A study of several outcomes and variants: its fits, and the report that sets them together."""
