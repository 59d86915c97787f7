# Sourced by the scripts beside it, which set $root: keeps .venv in step with the pinned packages.

venv="$root/.venv"

fail() {
    echo "error: $*" >&2
    exit 1
}

# Prints the first interpreter that is new enough: $PYTHON if that is set, else one on PATH.
find_python() {
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    fail "roughstop needs Python 3.11 or newer: put one on PATH, or name it in PYTHON"
}

# Standard input and output belong to the command that runs next, as in `scripts/run price -`.
pip_install() {
    # pip splits its constraint option at spaces, so the file is named from its own folder.
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt "$@" </dev/null >&2)
}

# `once NAME COMMAND...` runs COMMAND unless it has succeeded since the dependencies last changed.
once() {
    stamp="$venv/.installed-$1"
    shift
    wanted=$({ echo "$root"; cat "$root/pyproject.toml" "$root/constraints.txt"; } | cksum)
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv" >&2 || fail "could not create $venv with $python -m venv"
    fi
    echo "Installing packages into $venv; the first time takes a few minutes." >&2
    "$@"
    echo "$wanted" >"$stamp"
}
