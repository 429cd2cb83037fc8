"""The entry point: run a command, and turn a user's mistake into one message and exit status 2."""

import io
import os
import sys
from collections.abc import Sequence

from ..text.messages import message_of
from .arguments import PROGRAM, parse
from .wording import in_flags


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the console cannot show must not lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        flags = parse(words or ["--help"])
        # Imported late, so that help and mistakes in the flags come at once.
        if flags.command == "demo":
            from .demo import run_demo

            run_demo(flags.report)
        elif flags.command == "review":
            from .analyse import run_review

            run_review(flags, words)
        elif flags.command != "estimate":
            from .analyse import run_analyse

            run_analyse(flags, words)
        else:
            from .estimate import run_estimate

            run_estimate(flags, words)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        print(f"{PROGRAM}: error: {in_flags(message_of(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{PROGRAM}: stopped", file=sys.stderr)
        return 130
    return 0
