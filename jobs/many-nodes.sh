#!/bin/bash
# Many nodes, started by srun. With the environment activated:
#     sbatch jobs/many-nodes.sh CONFIG [options of tnf run]
# The result must go to a file system that all nodes share.
#SBATCH --job-name=tnf
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=64
#SBATCH --mem-per-cpu=3G
#SBATCH --time=01:00:00
# SIGUSR1 two minutes before the limit stops the job cleanly; submit it again to continue.
#SBATCH --signal=USR1@120

# pmi2 suits MPICH and its relatives. For Open MPI, export SLURM_MPI_TYPE=pmix before submitting.
exec srun --mpi="${SLURM_MPI_TYPE:-pmi2}" tnf run "$@"
