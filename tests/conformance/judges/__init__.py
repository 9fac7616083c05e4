"""The judges on saved records of real runs, and on small records that are built by hand."""
