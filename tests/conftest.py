import signal

# A shell starts a background job with SIGINT ignored, and every child would inherit that. With a
# handler here they get the default back, which the tests of Ctrl-C need.
signal.signal(signal.SIGINT, signal.default_int_handler)
