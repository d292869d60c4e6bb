"""Plumbing for the rules and scripts. It holds no statistics."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
