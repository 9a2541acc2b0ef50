"""The web server's runtime: its sockets, its processes, and the embedded worker."""
