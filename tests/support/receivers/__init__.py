"""Receivers for the suite to judge. They share no code with hookdrill."""
