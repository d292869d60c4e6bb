"""Plumbing for the rules and scripts. It holds no statistics."""
