# Sourced by the scripts beside it, which set $root: keeps .venv in step with the pinned packages.

venv="$root/.venv"

fail() {
    echo "error: $*" >&2
    exit 1
}

# Prints what identifies an interpreter, or fails and prints why the pins have no wheels for it.
describe() {
    "$1" "$root/scripts/supported.py" 2>/dev/null </dev/null
}

# Prints $PYTHON if that is set, else the first supported interpreter on PATH.
find_python() {
    why=""
    set -- python3 python3.14 python3.13 python3.12 python3.11 python
    [ -z "${PYTHON:-}" ] || set -- "$PYTHON"
    for candidate; do
        if reason=$(describe "$candidate"); then
            echo "$candidate"
            return
        fi
        why=${why:-${reason:+$candidate $reason}}
    done
    fail "${why:-found no $1}: put Python 3.11 to 3.14 on PATH or name it in PYTHON," \
        "on Linux with glibc or a Mac with Apple silicon"
}

# Keeps a .venv that works, unless PYTHON names another interpreter than it was made from.
make_venv() {
    current=$(describe "$venv/bin/python") && [ -x "$venv/bin/pip" ] || current=""
    [ -n "$current" ] && [ -z "${PYTHON:-}" ] && return
    python=$(find_python) || exit 1
    [ "$current" = "$(describe "$python")" ] && return
    [ ! -e "$venv" ] || echo "Making $venv anew, with $python." >&2
    # The interpreter may be that of the very folder which is about to be cleared.
    python=$("$python" -c 'import sys; print(getattr(sys, "_base_executable", sys.executable))')
    "$python" -m venv --clear "$venv" >&2 || fail "could not create $venv with $python -m venv"
}

# Standard input and output belong to the command that runs next, as in `scripts/run price -`.
pip_install() {
    # pip splits its constraint option at spaces, so the file is named from its own folder.
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt "$@" </dev/null >&2)
}

wants_cpu_torch() {
    case "${TORCH_BUILD:-}" in
    cpu) ;;
    cuda) return 1 ;;
    "") [ "$(uname -s)" = Linux ] && ! nvidia-smi -L >/dev/null 2>&1 </dev/null ;;
    *) fail "TORCH_BUILD must be cpu or cuda" ;;
    esac
}

# `once NAME COMMAND...` runs COMMAND unless it has succeeded since the dependencies last changed.
once() {
    stamp="$venv/.installed-$1"
    shift
    make_venv
    wanted=$({ echo "$root"; cat "$root/pyproject.toml" "$root/constraints.txt"; } | cksum)
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Installing packages into $venv; the first time takes a few minutes." >&2
    if wants_cpu_torch; then
        "$root/scripts/install-cpu-torch" "$venv/bin/python"
    fi
    "$@"
    echo "$wanted" >"$stamp"
}
