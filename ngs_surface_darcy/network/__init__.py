"""Sheets that cross. Each has a band of its own, and they exchange flow along their traces."""
