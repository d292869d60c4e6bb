"""From draws of the ATT array to the effects that users report."""
