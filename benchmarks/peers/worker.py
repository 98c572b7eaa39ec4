"""One tool in a process of its own: `worker.py TOOL`. Each line of JSON input asks for one build and solve.

A tool's file has `solve(name, **settings)`, which is timed, and `answer(name, result)`, which is not.
"""

import json
import os
import sys
import time
from importlib import import_module

from cases import CASES
from judge import judge

if __name__ == "__main__":
    # Compiled solvers print to standard output, so the replies get a copy of it to themselves.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    tool = import_module(f"with_{sys.argv[1]}")
    for line in sys.stdin:
        request = json.loads(line)
        began = time.perf_counter()
        result = tool.solve(request["case"], **request["settings"])
        reply = {"seconds": time.perf_counter() - began}
        if request["judge"]:
            reply |= judge(CASES[request["case"]], tool.answer(request["case"], result))
        print(json.dumps(reply), file=replies, flush=True)
