"""A route's refusal, whether its schema or its service makes it."""

import json

import pytest

from app.errors import InputError
from app.schemas.problems import ProblemError
from app.services.operations import OPERATIONS
from app.services.problems import explained


def refusal(engine, route, request):
    """As "the field's path: the cause"."""
    operation = OPERATIONS[route]
    with pytest.raises((InputError, ProblemError)) as caught:
        operation.run(operation.parse(json.dumps(request).encode(), {}), engine)
    return explained(caught.value).problem.detail
