#!/bin/bash
# Requeues itself at its time limit until the file is finished. With the environment activated:
#     sbatch jobs/requeue.sh CONFIG [options of tnf run]
# Do not pass --overwrite: every round would start again from nothing.
#SBATCH --job-name=tnf
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=3G
#SBATCH --time=00:30:00
#SBATCH --requeue
#SBATCH --open-mode=append

# tnf watches the clock itself, because launchers differ in which signals they pass on.
left=$(( $(date -d "$(squeue -h -j "$SLURM_JOB_ID" -o %e)" +%s) - $(date +%s) ))
budget=$(( left - ${TNF_MARGIN_SECONDS:-(left < 3000 ? left / 10 : 300)} ))
SECONDS=0
mpirun -n "$SLURM_NTASKS" tnf run "$@" --set "resources.wall_time=$budget s"
status=$?

# 75 means unfinished. Requeue only if time ran out: a full disk or scancel would just come again.
if (( status == 75 && SECONDS + 1 >= budget && ${SLURM_RESTART_COUNT:-0} < 100 )); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
