# For test scripts, called as SCRIPT BUILD CASE. Each function test_CASE is a test; see tests/run/cases.cmake.
# shellcheck shell=bash disable=SC2034

set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C
root=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/../.." && pwd)
build=$(realpath -- "$1")
# shellcheck source=tests/run/private.sh
. "$root/tests/run/private.sh"
set -E
trap 'echo "${BASH_SOURCE[0]}:$LINENO: failed: $BASH_COMMAND" >&2' ERR
cd "$scratch"

skip() {
    echo "skipped: ${0##*/}: $*"
    exit 77
}

# expect EXPECTED ACTUAL
expect() {
    [[ $2 == "$1" ]] || die "line ${BASH_LINENO[0]}: expected '$1', got '$2'"
}

prefix=$scratch/prefix

# Install into $prefix. Each install rewrites a manifest in the build directory, hence the lock.
install_product() {
    flock "$build" cmake --install "$build" --prefix "$prefix" >/dev/null
}
