"""From a network to what each of its agents is given."""
