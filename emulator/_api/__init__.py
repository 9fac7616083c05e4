"""The HTTP routes: the control API and the providers' own."""
