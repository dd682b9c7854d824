#!/usr/bin/env bash
# Run Windows builds of Python and of simcbm's dependencies under Wine. The arguments go to python.exe:
#   bash scripts/windows.sh -m simcbm plan wear.csv --failure-level 8
# It needs Debian or Ubuntu, and micromamba. The first call installs the rest, as does a change of pyproject.toml.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
home=${WINDOWS_HOME:-$checkout/.venv/windows}
# Wine 8 lacks parts of the C runtime that NumPy uses, so Python's own copy is preferred.
export WINEPREFIX=$home/prefix WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe=d"

install() {
    if ! command -v micromamba > /dev/null || ! command -v apt-get > /dev/null; then
        echo "Running the Windows builds needs apt-get for Wine, and micromamba for Python." >&2
        exit 1
    fi
    if ! command -v wine > /dev/null || ! command -v x86_64-w64-mingw32-gcc > /dev/null; then
        as_root=(env DEBIAN_FRONTEND=noninteractive)
        [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
        "${as_root[@]}" apt-get -qq update
        "${as_root[@]}" apt-get -qq install -y --no-install-recommends wine wine64 gcc-mingw-w64-x86-64-win32
    fi
    rm -rf "$home/python" "$home/wheel"
    # From 3.12 on, Python makes a call that Wine 8 does not have.
    micromamba create -y -q -p "$home/python" --platform win-64 -c conda-forge python=3.11
    python3 -m pip wheel -q --no-deps -w "$home/wheel" "$checkout"
    # pip reads markers for this system, so what Windows alone needs is named here.
    python3 -m pip install -q --platform win_amd64 --python-version 3.11 --only-binary=:all: \
        --target "$home/python/Lib/site-packages" "$home"/wheel/*.whl colorama tzdata \
        duckdb hypothesis openpyxl playwright psutil pytest
    rm -r "$home/python/Lib/site-packages/simcbm"
    # Extensions written in Rust ask for a source of random bytes that Wine 8 does not have either.
    x86_64-w64-mingw32-gcc -shared -x c - -o "$home/python/bcryptprimitives.dll" -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
C
    wine winecfg -v win10
    cp "$checkout/pyproject.toml" "$home/installed.toml"
}

mkdir -p "$home"
cmp -s "$checkout/pyproject.toml" "$home/installed.toml" || install >&2
# Wine's console takes a pipe more kindly than a terminal.
PYTHONPATH="Z:$checkout" NUMBA_CACHE_DIR="Z:$home/cache" wine "$home/python/python.exe" "$@" < /dev/null 2>&1 | cat
