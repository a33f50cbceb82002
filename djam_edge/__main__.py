"""The `djam` command."""

import sys


def main() -> None:
    # The agent parses its own arguments: boards carry neither Click nor Rich.
    if sys.argv[1:2] == ["agent"]:
        from djam_edge._agent.main import main as run_agent

        sys.exit(run_agent(sys.argv[2:]))

    from djam_edge._cli import djam

    djam(prog_name="djam")


if __name__ == "__main__":
    main()
