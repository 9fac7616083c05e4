"""Is each event's work done once, and in the right order, whatever goes wrong?"""
