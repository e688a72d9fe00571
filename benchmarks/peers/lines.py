"""How a driver is spoken to: a line of JSON sets it up, and each line after that names a method and its arguments."""

import json
import sys
from collections.abc import Callable


def answer_lines(desk_of: Callable[..., object]) -> None:
    desk = desk_of(**json.loads(sys.stdin.readline()))
    for line in sys.stdin:
        job, *given = json.loads(line)
        print(json.dumps(getattr(desk, job)(*given)), flush=True)
