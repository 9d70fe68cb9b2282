#!/usr/bin/env bash
# The tests that need root on Debian: a one-machine SLURM on loopback, parallel h5py with Open MPI,
# Fortran, a small file system to fill, and installs outside the checkout. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
install mpich,test

packages=(slurm-wlm munge openmpi-bin libhdf5-openmpi-dev libhdf5-dev gfortran pkg-config git e2fsprogs strace)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
fi

# The steps of docs/cluster.md, with Debian's Open MPI and HDF5 in the place of a site's.
site=$PWD/.venv-site/bin
if ! "$site/python" -c 'import h5py; assert h5py.get_config().mpi' 2>/dev/null; then
    python -m venv --clear .venv-site
    "$site/pip" install --quiet mpi4py numpy Cython pkgconfig wheel 'setuptools>=77'
    CC=mpicc.openmpi CFLAGS="-O0 -g0" HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
        "$site/pip" install --quiet --no-cache-dir --no-build-isolation --no-binary h5py h5py
fi
"$site/pip" install --quiet --editable .

state=$(mktemp -d)
stop() {
    scancel --user="$(id -un)" 2>/dev/null || true
    for file in "$state"/{d,ctld,munge}.pid; do
        [ ! -s "$file" ] || { pid=$(cat "$file") && kill "$pid" && timeout 15 tail --pid="$pid" -f /dev/null; } || true
    done
    rm -rf "$state"
}
export SLURM_CONF=$state/slurm.conf
trap stop EXIT
chmod 755 "$state"
mkdir "$state/state" "$state/spool"
host=$(hostname -s)
cat > "$SLURM_CONF" <<END
ClusterName=local
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.sock
StateSaveLocation=$state/state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/ctld.pid
SlurmdPidFile=$state/d.pid
SlurmctldLogFile=$state/ctld.log
SlurmdLogFile=$state/d.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES State=UP
END
(umask 077 && head -c 1024 /dev/urandom > "$state/munge.key")
munged --force --key-file="$state/munge.key" --socket="$state/munge.sock" --pid-file="$state/munge.pid" \
    --log-file="$state/munge.log" --seed-file="$state/munge.seed"
slurmctld
slurmd
timeout 60 bash -c 'until sinfo -h -o %t | grep -qx idle; do sleep 0.5; done' || { tail "$state"/*.log; exit 1; }

export TNF_TEST_SITE=$site OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
pytest -q -m system "$@"
