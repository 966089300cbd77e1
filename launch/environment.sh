# Sourced by the other scripts: `prepare EXTRAS` makes .venv if need be, and activates it.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

prepare() {
    local venv=${TREEMA_VENV:-$root/.venv}
    local stamp=$venv/installed-$1
    if [ ! -x "$venv/bin/pip" ]; then
        local python=${PYTHON:-$(command -v python3.11 || echo python3)}
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "treema-mpi needs Python 3.11 or later; name one with PYTHON=..." >&2
            exit 2
        fi
        "$python" -m venv "$venv"
        [ -e "$venv/.gitignore" ] || echo '*' > "$venv/.gitignore"
    fi
    export PATH=$venv/bin:$PATH
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "installing treema-mpi[$1] into $venv" >&2
        python -m pip install --quiet --disable-pip-version-check --editable "$root[$1]" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
}
