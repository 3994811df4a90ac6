"""Runs the lab's own converter on one piece of raw data: without a shell, and with a time limit."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import InputError
from pipeline.text.decoding import decode, printable, tidy

DEFAULT_SECONDS = 600.0
_SHOWN_BYTES = 300
# Windows hands a .bat file's arguments to its shell, for which these signs are commands.
_SHELL_SIGNS = re.compile(r'[&|<>^%!"]')


class ConversionError(Exception):
    """Why a converter gave nothing that can be used."""


@dataclass(frozen=True)
class Converter:
    """`command` has {input} for the raw data and {outdir} for the folder to write into."""

    command: str
    seconds: float = DEFAULT_SECONDS

    def words(self) -> list[str]:
        """The program's path and its arguments. Raises InputError if the command cannot work."""
        lexer = shlex.shlex(self.command, posix=True)
        # A backslash belongs to a Windows path, and escapes nothing.
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
        try:
            words = list(lexer)
        except ValueError:
            raise InputError("--convert: a quotation mark is not closed. Close it.") from None
        if "{input}" not in self.command or "{outdir}" not in self.command:
            raise InputError(
                '--convert: it needs {input} and {outdir}, as in "msconvert {input} --mzML --zlib -o {outdir}".'
            )
        if (program := shutil.which(words[0])) is None:
            raise InputError(f'--convert: there is no program "{words[0]}". Give its full path, in quotation marks.')
        return [program, *words[1:]]

    def run(self, raw: Path, outdir: Path) -> None:
        """Raises ConversionError unless the converter ends in time and reports success."""
        # The command is split before the paths go in, so no file name can add an argument.
        paths = {"{input}": str(raw.absolute()), "{outdir}": str(outdir.absolute())}
        words = [re.sub(r"\{input\}|\{outdir\}", lambda match: paths[match[0]], word) for word in self.words()]
        if words[0].lower().endswith((".bat", ".cmd")) and _SHELL_SIGNS.search("".join(paths.values())):
            raise ConversionError("its path has a sign that a .bat file would take for a command")
        with tempfile.TemporaryFile() as log:
            try:
                process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            except OSError as error:
                raise ConversionError(f"the converter could not be started ({error.strerror})") from None
            try:
                status = process.wait(self.seconds)
            except subprocess.TimeoutExpired:
                raise ConversionError(f"the converter was stopped after {self.seconds:g} s") from None
            finally:
                _stop(process)
            if status:
                log.seek(max(0, log.seek(0, os.SEEK_END) - _SHOWN_BYTES))
                said = printable(tidy(decode(log.read()))) or "no message"
                raise ConversionError(f"the converter ended with status {status} ({said})")


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """End a converter that still runs, with all that it started."""
    if process.poll() is not None:
        return
    import psutil

    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
    process.kill()
    process.wait()
