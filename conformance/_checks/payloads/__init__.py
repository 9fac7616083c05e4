"""Does the handler take every event that the provider can send?"""
