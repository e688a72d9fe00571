"""The limits that the settings put on one request, and the refusal for each."""

from ..schemas.problems import ProblemError
from .json_body import MAX_BODY_BYTES
from .problems import refused


def check_work(seconds: float, limit: float | None) -> None:
    if limit and seconds > limit:
        sizes = f"about {seconds:,.3g} seconds of one core, and the limit is {limit:,g}"
        raise refused(413, f"the request would take {sizes} (TRANCHET_MAX_WORK_SECONDS); ask for less")


def check_memory(megabytes: float, limit: float) -> None:
    if megabytes > limit:
        sizes = f"about {megabytes:,.0f} MB, and the limit is {limit:,.0f} MB"
        raise refused(413, f"the request would need {sizes} (TRANCHET_MEMORY_MB); split it")


def body_too_large() -> ProblemError:
    return refused(413, f"the body is over the limit of {MAX_BODY_BYTES // 2**20} MiB")


def past_deadline(seconds: float) -> ProblemError:
    return refused(504, f"no price was made: the deadline of {seconds:g} seconds passed")
