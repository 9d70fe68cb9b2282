#!/bin/bash
# One node, started by mpirun. With the environment activated:
#     sbatch jobs/one-node.sh CONFIG [options of tnf run]
# `tnf plan CONFIG --ranks 16` gives the memory and time; options of sbatch override the lines below.
#SBATCH --job-name=tnf
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=3G
#SBATCH --time=02:00:00
# SIGUSR1 two minutes before the limit stops the job cleanly; submit it again to continue.
#SBATCH --signal=B:USR1@120

# exec lets the signal reach mpirun, which passes it on to the ranks.
exec mpirun -n "$SLURM_NTASKS" tnf run "$@"
