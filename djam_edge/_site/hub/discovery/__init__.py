"""Finding the sensors that announce themselves on a broker."""

from djam_edge._site.hub.discovery.directory import FILTERS, Directory

__all__ = ["FILTERS", "Directory"]
