"""What runs on a board, as root, for one request. It is sent along each time.

It may import the standard library and `_base`, and nothing else.
"""
