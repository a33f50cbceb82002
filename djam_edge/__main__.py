"""The `djam` command."""

import sys

from djam_edge._base.errors import DjamError
from djam_edge._base.systems import POSIX_COMMANDS, require_posix


def main() -> None:
    if sys.argv[1:] and sys.argv[1] in POSIX_COMMANDS:
        try:
            require_posix(f"`djam {sys.argv[1]}`")
        except DjamError as error:
            sys.exit(f"Error: {error}")

    # This is how boards start the agent, and they carry neither Click nor Rich.
    if len(sys.argv) == 3 and sys.argv[1] == "agent" and sys.argv[2].endswith(".json"):
        from djam_edge._agent.main import main as run_agent

        sys.exit(run_agent(sys.argv[2]))

    from djam_edge._cli import djam

    djam(prog_name="djam")


if __name__ == "__main__":
    main()
