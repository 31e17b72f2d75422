# shellcheck shell=bash
# Installs what a test suite needs, as on a new machine. Source it from the project's root.

# need_apt PACKAGE...: installs the Debian packages that are missing.
need_apt() {
    local missing=() package as_root=()
    for package in "$@"; do
        dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -eq 0 ] && return
    [ "$(id -u)" -eq 0 ] || as_root=(sudo)
    # Suites run side by side, and apt fails if another holds its locks.
    (
        flock 9
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
    ) 9<"${BASH_SOURCE[0]}"
}

# need_python PACKAGE...: installs them in the suites' virtual environment, and sets PYTHON.
need_python() {
    local venv=${KRYLOVD_TEST_VENV:-$PWD/target/venv}
    [ -x "$venv/bin/python" ] || python3 -m venv "$venv"
    export PYTHON=$venv/bin/python
    "$PYTHON" -m pip install -q "$@"
}
