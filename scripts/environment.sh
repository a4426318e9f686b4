# Sourced by the other scripts: makes .venv and puts it on PATH.
cd "$(dirname "$0")/.."
[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
PATH="$PWD/.venv/bin:$PATH"

# install_once NAME REQUIREMENT: installs it, and again only when pyproject.toml changes.
install_once() {
    if ! cmp -s pyproject.toml ".venv/installed-$1"; then
        echo "Installing into .venv ..." >&2
        pip install --quiet --disable-pip-version-check --editable "$2"
        cp pyproject.toml ".venv/installed-$1"
    fi
}
