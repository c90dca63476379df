#!/bin/bash
# One run that outlives time limits and preemption: sbatch run.sbatch INPUT DIR
# Activate the environment that has qpub first. See docs/clusters.md.
#SBATCH --job-name=qpub
#SBATCH --time=01:00:00
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --gres=gpu:1
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

set -u
input=${1:?Give the input and the output folder}
out=${2:?Give the output folder}

# SLURM warns only this shell, two minutes before the limit. Preemption sends TERM, and SLURM requeues.
pid=
warned=
trap 'warned=yes; kill -USR1 "$pid" 2>/dev/null' USR1
trap 'kill -TERM "$pid" 2>/dev/null' TERM

# A job that was killed before it wrote config.yaml left nothing that `qpub run` would refuse.
if [[ -f $out/config.yaml ]]; then
    qpub resume "$out" &
else
    qpub run "$input" --out "$out" &
fi
pid=$!

# A signal ends `wait` early.
while kill -0 "$pid" 2>/dev/null; do
    wait "$pid"
done
wait "$pid"
code=$?

# 75: stopped and saved. Above 128: the warning came before qpub could catch it.
if [[ -n $warned ]] && ((code == 75 || code > 128)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"
