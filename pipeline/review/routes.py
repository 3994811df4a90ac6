"""What the server answers. No route takes a path to read, so it serves this batch and nothing else."""

from pathlib import Path
from typing import Any, TypeVar

from flask import Flask, Response, request
from pydantic import ValidationError

from pipeline.batch import signing
from pipeline.batch.edits.teaching import lessons_file, save_lessons
from pipeline.errors import InputError, Outdated, SignedBatch
from pipeline.report.batch_page import live_page
from pipeline.report.page_data import page_data
from pipeline.report.sample_pages import sample_pages
from pipeline.review.guard import HEADERS, Guard
from pipeline.review.messages import Asked, ChangeRequest, Destination, Edits, Exceptions, Signer
from pipeline.review.session import Session
from pipeline.store.publishing import Output, revision_of
from pipeline.store.signoff import signing_warnings
from pipeline.store.verifying import verify

Answer = dict[str, Any]
Message = TypeVar("Message", bound=ChangeRequest)
MOST_BYTES = 16 * 2**20
_BAD_REQUEST, _FORBIDDEN, _CONFLICT = 400, 403, 409


def make_app(session: Session, guard: Guard) -> Flask:
    app = Flask(__name__, static_folder=None)
    _add_refusals(app, session, guard)
    _add_views(app, session)
    _add_changes(app, session)
    return app


def _add_refusals(app: Flask, session: Session, guard: Guard) -> None:
    @app.before_request
    def admit() -> tuple[Answer, int] | None:
        objection = guard.objection(request)
        return ({"kind": "fault", "lines": [objection]}, _FORBIDDEN) if objection else None

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response

    @app.errorhandler(InputError)
    def refuse(error: InputError) -> tuple[Answer, int]:
        if isinstance(error, Outdated):
            return {"kind": "outdated", "lines": []}, _CONFLICT
        if isinstance(error, SignedBatch):
            return {"kind": "signed", "lines": [session.words.note(line) for line in error.changes[:8]]}, _CONFLICT
        return {"kind": "fault", "lines": [session.words.note(line) for line in error.faults]}, _BAD_REQUEST


def _add_views(app: Flask, session: Session) -> None:
    @app.get("/")
    def page() -> bytes:
        return live_page(session.current().version).encode(errors="replace")

    @app.get("/samples")
    def samples() -> bytes:
        return sample_pages(session.current().version).encode(errors="replace")

    @app.get("/reports.zip")
    def reports() -> Response:
        return Response(session.documents(), mimetype="application/zip")

    @app.get("/data")
    def data() -> Response:
        seen = session.current()
        packed = page_data(seen.version, revision=seen.revision, lessons_file=str(lessons_file(session.out)))
        return Response(packed, mimetype="application/octet-stream")

    @app.get("/picture/<int:run>")
    def picture(run: int) -> Response:
        return Response(session.picture(run), mimetype="text/plain")

    @app.get("/revision")
    def revision() -> Response:
        return Response(revision_of(session.out), mimetype="text/plain")

    @app.get("/sheets")
    def sheets() -> Answer:
        return {"changed": session.changed_sheets()}

    @app.get("/verify")
    def verified() -> Answer:
        found = verify(session.out)
        return {"ok": found.ok, "lines": [session.words.note(line) for line in (*found.faults, *found.notes)]}


def _add_changes(app: Flask, session: Session) -> None:
    """An answer's `undo` is the request that takes the change back."""
    out = session.out

    @app.post("/edit")
    def edit() -> Answer:
        asked = _read(Edits)
        changed, undo = session.edit(asked.made(), asked.revision)
        undoing = {"path": "/edit", "edits": [Asked.of(one).model_dump() for one in undo]}
        return {"changed": changed, "undo": undoing if undo else None}

    @app.post("/preview")
    def preview() -> Answer:
        asked = _read(Edits)
        if any(edit.action != "teach" for edit in asked.edits):
            raise InputError("Only a lesson has a preview.")
        return session.preview(asked.made(), asked.revision)._asdict()

    @app.post("/process")
    def process() -> Answer:
        return {"changed": session.edit([], _read(ChangeRequest).revision).changed}

    @app.post("/accept")
    def accept() -> Answer:
        asked = _read(Exceptions)
        signing.accept(out, asked.keys, asked.comment, opened=set(asked.opened), revision=asked.revision, live=True)
        return {"undo": {"path": "/withdraw", "keys": asked.keys}}

    @app.post("/withdraw")
    def withdraw() -> Answer:
        asked = _read(Exceptions)
        return {"revision": signing.withdraw(out, asked.keys, asked.reason, revision=asked.revision, live=True)}

    @app.post("/sign")
    def sign() -> Answer:
        asked = _read(Signer)
        revision = signing.sign(out, asked.role, asked.name, revision=asked.revision)
        return {"revision": revision, "warnings": [session.words.note(one) for one in signing_warnings(Output(out))]}

    @app.post("/reopen")
    def reopen() -> Answer:
        asked = _read(ChangeRequest)
        return {"revision": signing.reopen(out, asked.reason, revision=asked.revision, live=True)}

    @app.post("/lessons")
    def lessons() -> Answer:
        path = Path(_read(Destination).path.strip('"')).absolute()
        return {"saved": save_lessons(out, path), "path": str(path)}


def _read(kind: type[Message]) -> Message:
    try:
        return kind.model_validate_json(request.get_data())
    except ValidationError as error:
        raise InputError(*(f"{'.'.join(map(str, one['loc']))}: {one['msg']}." for one in error.errors())) from None
