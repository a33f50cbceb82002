"""The `djam` command."""

import sys


def main() -> None:
    # This is how boards start the agent, and they carry neither Click nor Rich.
    if len(sys.argv) == 3 and sys.argv[1] == "agent" and sys.argv[2].endswith(".json"):
        from djam_edge._agent.main import main as run_agent

        sys.exit(run_agent(sys.argv[2]))

    from djam_edge._cli import djam

    djam(prog_name="djam")


if __name__ == "__main__":
    main()
