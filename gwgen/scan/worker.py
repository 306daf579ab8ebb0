"""A process of the local pool. Tasks come on standard input and are answered on standard output."""

import os
import pickle
import signal
import sys
import threading
from queue import SimpleQueue


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a stray print must not reach the pipe
    tasks: SimpleQueue[bytes | None] = SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    for task in iter(tasks.get, None):
        try:
            answer = pickle.dumps((pickle.loads(task)(), None))
        except Exception as error:
            answer = pickle.dumps((None, error))
        answers.write(answer)
        answers.flush()


def _listen(tasks: SimpleQueue[bytes | None]) -> None:
    try:
        while (task := pickle.load(sys.stdin.buffer)) is not None:
            tasks.put(task)
        tasks.put(None)
    except (EOFError, pickle.UnpicklingError):
        # The scan has been killed. The group is this process and any compiler that it started.
        os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    serve()
