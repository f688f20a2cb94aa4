"""Fetching one file over a network that may be slow, busy or absent.

A failure that may pass is tried again after pauses that double (exponential backoff). The file is
kept only if its SHA-256 hash is the pinned one.
"""

import hashlib
import itertools
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from ..environment import replacing, say
from ..errors import DataError

#: Seconds before each new attempt. These times, and the three below, are judgements.
PAUSES = (1, 2, 4, 8, 16)
#: The same without a connection, so that having no network is noticed soon.
PAUSES_UNCONNECTED = (0.5, 1)
#: Seconds that a host may stay silent.
TIMEOUT = 20
#: Seconds that a host may ask us to wait.
LONGEST_PAUSE = 120
#: The HTTP statuses of a host that is busy for the moment.
BUSY = {408, 425, 429, 500, 502, 503, 504}
CHECK_NETWORK = "Check the network, and any proxy or EPI_DATA_URL."
SHARED_ADDRESS = (
    "Try again later. The host limits requests by address, which a class shares: "
    "a teacher can fill one folder for all with `epi fetch DIR`."
)


@dataclass
class _Failure(Exception):
    """Why one attempt failed, what to do about it, and the pauses before any further ones."""

    cause: str
    advice: str
    pauses: Sequence[float] = ()


def download(url: str, sha256: str, target: Path) -> None:
    """Save `url` as `target` if its hash is right. Raises a DataError that says what to do next."""
    for retries in itertools.count():
        try:
            content = _attempt(url, sha256)
            break
        except _Failure as failure:
            if retries >= len(failure.pauses):
                tries = f" after {retries + 1} attempts" if retries else ""
                raise DataError(
                    f"The download failed{tries}: {failure.cause}. {failure.advice}"
                ) from None
            pause = failure.pauses[retries]
            say(f"{target.name}: {failure.cause}. Trying again in {pause:.2g} s.")
            time.sleep(pause)
    with replacing(target) as scratch:
        scratch.write_bytes(content)


def _attempt(url: str, sha256: str) -> bytes:
    """The file's content, or else a `_Failure` is raised."""
    try:
        response = requests.get(url, timeout=TIMEOUT, stream=True)
    except requests.RequestException as error:
        # After a timeout one has waited long already, so one more attempt is enough.
        timed_out = isinstance(error, requests.Timeout)
        pauses = PAUSES_UNCONNECTED[:1] if timed_out else PAUSES_UNCONNECTED
        cause = f"no answer from the host ({type(error).__name__})"
        raise _Failure(cause, CHECK_NETWORK, pauses) from None
    with response:
        if not response.ok:
            raise _refusal(response)
        try:
            content = response.content
        except requests.RequestException:
            raise _Failure("the connection broke off", CHECK_NETWORK, PAUSES) from None
    if hashlib.sha256(content).hexdigest() != sha256:
        raise _Failure("its hash was wrong", "A Wi-Fi login page or a proxy may be in the way.")
    return content


def _refusal(response: requests.Response) -> _Failure:
    """What an HTTP error means. A host may say how long to wait, in the header Retry-After."""
    status = f"HTTP {response.status_code} {response.reason}".strip()
    with suppress(KeyError, InvalidHeader):
        asked = Retry().parse_retry_after(response.headers["Retry-After"])
        if asked > LONGEST_PAUSE:
            return _Failure(f"{status}, and the host asks to wait {asked:,.0f} s", SHARED_ADDRESS)
        return _Failure(status, SHARED_ADDRESS, [max(asked, pause) for pause in PAUSES])
    if response.status_code in BUSY:
        return _Failure(status, SHARED_ADDRESS, PAUSES)
    if response.status_code == HTTPStatus.FORBIDDEN:
        return _Failure(status, SHARED_ADDRESS)
    return _Failure(status, "Check EPI_DATA_URL, if it is set, or ask your teacher for a copy.")
