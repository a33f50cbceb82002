# shellcheck shell=sh
# Runs on the board. Three lines come in: sudo's password, the zipped program, and its request.
# ssh.py explains each exit status.
IFS= read -r password
run='import base64, sys, tempfile
program = tempfile.NamedTemporaryFile()
program.write(base64.b64decode(input()))
program.flush()
sys.path.insert(0, program.name)
from djam_edge._site.deployment.onboard.serve import serve
serve()'

# The system's own comes first, since the agent's user could not run one from a home folder.
python=$(PATH=/usr/local/bin:/usr/bin:$PATH command -v python3) || exit 90
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' </dev/null || {
    "$python" -V
    exit 91
}
[ "$(id -u)" = 0 ] && exec "$python" -I -c "$run"
command -v sudo >/dev/null || exit 92
sudo -n -k true </dev/null 2>/dev/null && exec sudo -n "$python" -I -c "$run"
[ -n "$password" ] || exit 93
printf '%s\n' "$password" | sudo -S -k -p '' true || exit 94
{ printf '%s\n' "$password" && cat; } | sudo -S -k -p '' "$python" -I -c "$run"
