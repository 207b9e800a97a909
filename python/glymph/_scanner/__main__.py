"""Reads a request as JSON from one file, and writes the answer to another."""

import json
import os
import sys
from pathlib import Path

from .._errors import GlymphError


def main(asked: Path, answered: Path) -> None:
    # With more threads, ANTs gives another result each time.
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = "1"
    request = json.loads(asked.read_bytes())
    try:
        from .steps import Preparation

        answer = Preparation(Path(request["folder"]), request["input"]).of(Path(request["source"]))
    except ModuleNotFoundError as error:
        answer = {"missing": error.name}
    except GlymphError as error:
        answer = {"refusal": str(error)}
    answered.write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
