"""Ports that stay a test's own while its server is not started yet, or is stopped."""

import atexit
import socket
import sys


def reserved_port():
    """A port on loopback that refuses connections until a server listens there.

    Linux gives a bound port to no other worker, yet lets a server with SO_REUSEADDR listen on it.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    if sys.platform == "linux":
        atexit.register(holder.close)
    else:
        holder.close()
    return port
