#!/usr/bin/env bash
# Installs the project with its own MPI into .venv, and runs the quickstart job on 2 ranks.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
install mpich,plot
mpiexec -n 2 tnf run configs/quickstart.yaml
