# Sourced by the other scripts: makes .venv at the top of the checkout, and installs the given extras.
install() {
    cd "$(dirname "${BASH_SOURCE[0]}")/.." || return
    [ -x .venv/bin/python ] || "${PYTHON:-$(command -v python3.11 || command -v python3)}" -m venv .venv
    .venv/bin/python -m pip install --quiet --editable ".[$1]"
    export PATH="$PWD/.venv/bin:$PATH"
}
