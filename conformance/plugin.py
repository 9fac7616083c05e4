"""The entry point that pytest loads."""
