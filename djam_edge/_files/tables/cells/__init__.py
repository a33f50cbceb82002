"""How one cell spells a number, a time, a zone or an angle. Every stage asks."""
