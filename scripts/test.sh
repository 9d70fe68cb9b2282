#!/usr/bin/env bash
# Installs what the tests need into .venv, and runs them. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
install mpich,test
python -m compileall -q tnf_hpc  # for the many processes that the tests start
pytest -q -n 2 --dist worksteal "$@"
