# Sourced by the scripts beside it. They use the interpreter in $PYTHON, or else python3.

interpreter=${PYTHON:-python3}

require_interpreter() {
    if ! "$interpreter" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "edrarchive needs Python 3.11 or later, and $interpreter is not: name one in \$PYTHON." >&2
        exit 2
    fi
}

make_environment() {
    if ! "$interpreter" -m venv --clear "$1" >&2; then
        echo "Cannot make $1. On Debian and Ubuntu, the package python3-venv is needed." >&2
        exit 2
    fi
}

install() {
    "$python" -m pip install --quiet --disable-pip-version-check "$@" </dev/null
}

# `prepare NAME EXTRAS OPTIONAL_EXTRA [PIP_OPTION...]` makes the virtual environment NAME in the
# checkout, unless it is there and current, and sets $python to its interpreter. It goes on without
# the optional extra if that cannot be installed. Each $PYTHON version has its own environment.
prepare() {
    environment="$root/$1"
    extras=$2
    optional=$3
    shift 3
    if [ -n "${PYTHON:-}" ]; then
        require_interpreter
        environment=$environment-$("$interpreter" -c 'import platform; print(platform.python_version())')
    fi
    python="$environment/bin/python"
    wanted="$root ${PYTHON:-} $(cksum <"$root/pyproject.toml")"
    if [ -x "$python" ] && [ "$(cat "$environment/.installed" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    require_interpreter
    echo "Setting up $environment; this happens once, and takes a minute or two." >&2
    make_environment "$environment"
    install --editable "$root$extras" >&2 || exit 2
    if ! install "$@" --editable "$root[$optional]" >"$environment/$optional.log" 2>&1; then
        echo "Going on without the optional extra $optional: $environment/$optional.log says why." >&2
    fi
    "$python" -m compileall -q "$root/edrarchive" >&2
    echo "$wanted" >"$environment/.installed"
}
