#!/usr/bin/env bash
# Make .venv with the pinned versions, after the system packages that they need.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { printf 'error: %s\n' "$*" >&2; exit 1; }

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

find_python() {
    local candidate
    for candidate in ${PYTHON:-} python3.12 python3.13 python3 python python3.14 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python \
        "$(uv python find --system '>=3.12' 2>/dev/null || true)"; do
        if is_recent "$candidate"; then
            "$candidate" -c 'import sys; print(sys.executable)'
            return
        fi
    done
    uv python install 3.12 >&2 2>/dev/null && uv python find --system 3.12
}

# What is needed, with its Debian and its Fedora package.
declare -A PACKAGES=(
    [cc]="gcc gcc"
    [libGLU.so.1]="libglu1-mesa mesa-libGLU"
    [libGL.so.1]="libgl1 mesa-libGL"
    [libXrender.so.1]="libxrender1 libXrender"
    [libXcursor.so.1]="libxcursor1 libXcursor"
    [libXft.so.2]="libxft2 libXft"
    [libXinerama.so.1]="libxinerama1 libXinerama"
    [libgomp.so.1]="libgomp1 libgomp"
)

install_system_packages() {
    local python=$1 libraries need debian=() fedora=() command
    libraries=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p)
    for need in "${!PACKAGES[@]}"; do
        if ! command -v "$need" >/dev/null && [[ $libraries != *"$need "* ]]; then
            debian+=("${PACKAGES[$need]% *}") fedora+=("${PACKAGES[$need]#* }")
        fi
    done
    [[ ${debian[*]} != *gcc* ]] || debian+=(libc6-dev)
    local name
    name=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
    if [[ ! -f $("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]]; then
        debian+=("$name-dev") fedora+=("$name-devel")
    fi
    "$python" -c 'import ensurepip' 2>/dev/null || debian+=("$name-venv")
    ((${#debian[@]})) || return 0

    if command -v apt-get >/dev/null; then
        command="apt-get update && apt-get install -y --no-install-recommends ${debian[*]}"
    elif command -v dnf >/dev/null; then
        command="dnf install -y ${fedora[*]}"
    else
        fail "install your system's equivalents of these Debian packages: ${debian[*]}"
    fi
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    ((EUID == 0)) || as_root=(sudo -n "${as_root[@]}")
    "${as_root[@]}" sh -c "$command" || fail "system packages are missing; run: sudo sh -c '$command'"
}

[[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "the DOLFINx wheel is for Linux on x86-64; docs/installing.md gives the conda-forge route"
if is_recent .venv/bin/python && .venv/bin/python -m pip --version >/dev/null 2>&1; then
    install_system_packages .venv/bin/python
else
    python=$(find_python) ||
        fail "Python 3.12 or later is needed; run 'pyenv install 3.12' or 'uv python install 3.12', or set PYTHON"
    install_system_packages "$python"
    "$python" -m venv --clear .venv
fi
.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable ".[${1:-dev}]"
.venv/bin/python -m compileall -q hmm_helmholtz
