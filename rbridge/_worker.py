"""The child process that embeds R, and answers pickled requests on its standard streams.

Only rpy2's low-level interface is used: it has no global converter, and is the same in 3.5 and
3.6. No R object outlives its request.
"""

import os
import pickle
import shutil
import threading
from contextlib import suppress
from importlib import metadata
from queue import SimpleQueue
from typing import Any, BinaryIO

from rbridge._install import Unavailable, environment, rpy2_advice, versions

# A string, or an array as its shape and its float64 numbers in column order.
Argument = str | tuple[tuple[int, ...], bytes]
# The float64 numbers, the warnings, and the error if there was one.
Reply = tuple[bytes, list[str], list[str]]

# Ends the line before the first reply, as Python's start-up hooks may have printed.
GREETING = b"rbridge replies follow\n"

# Runs a function quietly. Returns its numbers, its warnings and its error, if any.
_GUARD = """
function(code, ...) {
  said <- character(); failed <- character(); value <- numeric()
  utils::capture.output(tryCatch(
    withCallingHandlers(
      value <- as.double(eval(parse(text = code), baseenv())(...)),
      warning = function(w) {
        said <<- c(said, conditionMessage(w))
        invokeRestart("muffleWarning")
      },
      message = function(m) invokeRestart("muffleMessage")),
    error = function(e) failed <<- conditionMessage(e)))
  list(value, said, failed)
}
"""


def _start() -> tuple[Any, Any]:
    r_version = versions()["R"]
    try:
        installed = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        raise Unavailable(f"The R back end needs rpy2. Run: {rpy2_advice(r_version)}") from None
    os.environ.update(environment())
    try:
        from rpy2 import rinterface

        # rpy2 3.5 would fetch those variables itself, and parse a profile's printing with them.
        rinterface._getrenvvars = lambda *_, **__: ()
        rinterface.embedded.set_initoptions(("rpy2", "--quiet", "--no-save", "--no-restore"))
        rinterface.initr()
    except Exception as error:
        raise Unavailable(
            f"rpy2 {installed} does not load with R {r_version} ({error}). "
            f"Run: {rpy2_advice(r_version)}"
        ) from error
    return rinterface, rinterface.baseenv["eval"](rinterface.parse(_GUARD), rinterface.baseenv)


def _to_r(rinterface: Any, argument: Argument) -> Any:
    if isinstance(argument, str):
        return rinterface.StrSexpVector([argument])
    shape, numbers = argument
    vector = rinterface.FloatSexpVector.from_memoryview(memoryview(numbers).cast("d"))
    if len(shape) == 2:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(shape))
    return vector


def _to_bytes(rinterface: Any, vector: Any) -> bytes:
    """The vector's own ``memoryview()`` takes a reference from None at each call, and Python 3.11
    aborts once they are gone."""
    numbers = rinterface.openrlib.rlib.REAL(vector.__sexp__._cdata)
    return bytes(rinterface.openrlib.ffi.buffer(numbers, 8 * len(vector)))


def _evaluate(rinterface: Any, guard: Any, request: list[Argument]) -> Reply:
    value, said, failed = guard(*(_to_r(rinterface, argument) for argument in request))
    return _to_bytes(rinterface, value) if len(value) else b"", list(said), list(failed)


def _listen(stream: BinaryIO, requests: SimpleQueue[list[Argument]], folder: str) -> None:
    """The stream closes however the host ends. This process then ends too, even in a fit."""
    try:
        while True:
            requests.put(pickle.load(stream))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def serve(folder: str) -> None:
    """Send a `Reply` for each request, or one `Unavailable`. ``folder`` holds temporary files."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), 0)
        os.dup2(nothing.fileno(), 1)
    requests: SimpleQueue[list[Argument]] = SimpleQueue()
    listener = threading.Thread(target=_listen, args=(incoming, requests, folder), daemon=True)
    listener.start()

    def send(reply: Reply | Unavailable) -> None:
        pickle.dump(reply, outgoing)
        outgoing.flush()

    with suppress(BrokenPipeError):
        outgoing.write(GREETING)
        try:
            rinterface, guard = _start()
        except Unavailable as error:
            send(error)
        else:
            while True:
                send(_evaluate(rinterface, guard, requests.get()))
    listener.join()
