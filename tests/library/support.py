"""Finding the client's method for each route."""

import inspect
from contextlib import suppress

import tranchet


class _SentError(Exception):
    pass


class _Recorder(tranchet.Client):
    def send(self, route, *_):
        self.route = route
        raise _SentError


def methods():
    """Their names, by the route that each calls."""
    recorder, found = _Recorder("http://127.0.0.1"), {}
    for name, method in inspect.getmembers(recorder, inspect.ismethod):
        if {"request", "file"} & inspect.signature(method).parameters.keys() and not name.startswith("_"):
            with suppress(_SentError):
                method(b"")
            found[recorder.route] = name
    return found
