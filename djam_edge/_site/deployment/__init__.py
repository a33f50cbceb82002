"""Installing agents and brokers over SSH. What runs at the far end is in `onboard`."""
