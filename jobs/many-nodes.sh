#!/bin/bash
#SBATCH --job-name=tnf-paper
#SBATCH --nodes=4
#SBATCH --ntasks=256
#SBATCH --mem-per-cpu=2194M
#SBATCH --time=60
#SBATCH --open-mode=append
#SBATCH --requeue
# Made by: tnf script configs/paper.yaml --ranks=256 --nodes=4 --time=60 --portable
# Submit it with the environment active. `sbatch SCRIPT CONFIG [options of tnf run]` runs another job; do not
# pass --overwrite, or every round would start from nothing.
set -u
(( $# )) || set -- configs/paper.yaml
# A job that was submitted from another inherits these, and they would contradict its own request.
[[ -z ${SLURM_MEM_PER_CPU:-} ]] || unset SLURM_MEM_PER_NODE SLURM_MEM_PER_GPU

# tnf watches the clock itself, because launchers differ in which signals they pass on. It stops a tenth of the
# time early, at most five minutes. Before SLURM 23.02 only squeue knows the end, and it lists a whole array.
listed() { squeue -h -j "$SLURM_JOB_ID" -o '%A %e' | awk -v id="$SLURM_JOB_ID" '$1 == id { print $2; exit }'; }
end=${SLURM_JOB_END_TIME:-$(date -d "$(listed)" +%s 2>/dev/null)}
left=$(( ${end:-0} - $(date +%s) ))
(( left > 0 )) || left=31536000
budget=$(( left - ${TNF_MARGIN_SECONDS:-(left < 3000 ? left / 10 : 300)} ))
SECONDS=0
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" tnf run "$@" --set "resources.wall_time=$(( budget > 0 ? budget : 1 )) s" &
launcher=$!
trap 'kill -USR1 "$launcher"' USR1
# A signal ends the first wait, and not the job.
wait "$launcher"
status=$?
if (( status == 128 + $(kill -l USR1) )); then
    wait "$launcher"
    status=$?
fi

# 75 means unfinished. Requeue only if time ran out: a full disk or scancel would just come again.
if (( status == 75 && SECONDS + 1 >= budget && ${SLURM_RESTART_COUNT:-0} < 100 )); then
    task=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    scontrol requeue "${task:-$SLURM_JOB_ID}"
fi
exit "$status"
