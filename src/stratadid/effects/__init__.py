"""From draws of the increments to the effects that users report."""
