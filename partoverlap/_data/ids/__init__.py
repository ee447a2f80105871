"""Match rows to units by their ids."""
