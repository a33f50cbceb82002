"""report.html: one page that shows a run, and needs nothing but a browser."""

from djam_edge._files.reports.page import write_report

__all__ = ["write_report"]
