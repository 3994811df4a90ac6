"""Serves one batch on loopback, and writes its reports whenever the reviewer pauses."""

import logging
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from waitress.server import create_server

from pipeline.errors import InputError
from pipeline.review.guard import HOST, Guard
from pipeline.review.routes import MOST_BYTES, make_app
from pipeline.review.session import Session
from pipeline.store.publishing import revision_of
from pipeline.text.decoding import printable

# The reports would slow each edit, so they wait until the batch has stood unchanged this long.
_PAUSE_SECONDS = 10


def serve(out: Path, *, port: int = 0, lang: str | None = None, on_ready: Callable[[str], None] = print) -> None:
    """Until interrupted. `on_ready` gets the page's address. With no `port`, the system picks a free one."""
    session = Session(out, lang)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"--port: {port} cannot be used ({error.strerror}). Give another, or none.") from None
    guard = Guard(listener.getsockname()[1])
    # A page asks for many small pictures at once, which is no cause for a warning.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(make_app(session, guard), sockets=[listener], max_request_body_size=MOST_BYTES)
    threading.Thread(target=_write_in_pauses, args=(session,), daemon=True).start()
    try:
        on_ready(guard.address)
        server.run()
    finally:
        server.close()
        try:
            session.write_reports()
        except InputError as error:
            # Nothing is lost, so the review has not failed.
            print(printable(session.words.note(str(error))), file=sys.stderr)


def _write_in_pauses(session: Session) -> None:
    written = None
    while True:
        revision = revision_of(session.out)
        time.sleep(_PAUSE_SECONDS)
        if revision == revision_of(session.out) != written:
            # A workbook that is open in Excel only makes them wait for the next pause.
            with suppress(InputError):
                session.write_reports()
                written = revision
