# Sourced by the scripts beside it. `prepare NAME EXTRAS` makes the virtual environment NAME in the
# checkout, unless it is there and current, and sets $python to its interpreter.

prepare() {
    environment="$root/$1"
    python="$environment/bin/python"
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ -x "$python" ] && [ "$(cat "$environment/.installed" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "edrarchive needs python3 to be Python 3.11 or later." >&2
        exit 2
    fi
    echo "Setting up $environment; this happens once." >&2
    python3 -m venv --clear "$environment" >&2 || exit 2
    "$python" -m pip install --quiet --disable-pip-version-check --editable "$root[$2]" >&2 </dev/null || exit 2
    "$python" -m compileall -q "$root/edrarchive" >&2
    echo "$wanted" >"$environment/.installed"
}
