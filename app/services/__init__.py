"""One function per operation, from request to answer."""
