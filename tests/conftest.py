import os
import signal

# The workers fill the cores already, and idle BLAS threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts a background job with SIGINT ignored, and every child would inherit that. With a
# handler here they get the default back, which the tests of Ctrl-C need.
signal.signal(signal.SIGINT, signal.default_int_handler)
