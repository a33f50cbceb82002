"""What every layer shares. Standard library only: boards import it."""
