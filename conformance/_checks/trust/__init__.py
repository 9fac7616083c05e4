"""Does only a genuine, fresh delivery get in?"""
