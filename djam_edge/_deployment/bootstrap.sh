# Runs on the board. Three lines come in: sudo's password, the zipped program, and its request.
IFS= read -r password
run='import base64, sys, tempfile
program = tempfile.NamedTemporaryFile()
program.write(base64.b64decode(input()))
program.flush()
sys.path.insert(0, program.name)
from djam_edge._deployment.onboard.serve import serve
serve()'

python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' </dev/null || {
    python3 -V >&2 && exit 91
    exit 90
}
[ "$(id -u)" = 0 ] && exec python3 -I -c "$run"
command -v sudo >/dev/null || exit 92
sudo -n -k true </dev/null 2>/dev/null && exec sudo -n python3 -I -c "$run"
[ -n "$password" ] || exit 93
printf '%s\n' "$password" | sudo -S -k -p '' true || exit 94
{ printf '%s\n' "$password" && cat; } | sudo -S -k -p '' python3 -I -c "$run"
