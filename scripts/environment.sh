# Sourced by the other scripts: makes .venv and puts it on PATH.
cd "$(dirname "$0")/.."
[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
PATH="$PWD/.venv/bin:$PATH"

# install_once NAME ARGUMENTS...: runs pip install, and again only when pyproject.toml changes.
install_once() {
    stamp=".venv/installed-$1"
    shift
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv: $*" >&2
        pip install --quiet --disable-pip-version-check "$@" || return
        cp pyproject.toml "$stamp"
    fi
}
