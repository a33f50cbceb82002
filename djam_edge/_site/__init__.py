"""Running a site: its brokers, its boards or its hub, and what watches them."""
