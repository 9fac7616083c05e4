"""Does a valid delivery get in, however it is sent?"""
