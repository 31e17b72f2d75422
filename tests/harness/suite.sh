# shellcheck shell=bash
# The start of a pytest suite's `run BINARY SHARED_FOLDER`. It moves to the project's root.

KRYLOVD_BINARY=$(realpath "${1:?usage: run BINARY SHARED_FOLDER}")
export KRYLOVD_BINARY
cd "$(dirname "${BASH_SOURCE[0]}")/../.." || exit
# shellcheck source=.ci/tools.sh
source .ci/tools.sh

# run_tests FOLDER [OPTION...]: runs pytest under $PYTHON, with the fixtures of harness.py.
run_tests() {
    PYTHONPATH=tests/harness "$PYTHON" -m pytest -p harness -p no:cacheprovider -q "$@"
}
