#!/bin/bash
# One run that outlives time limits and preemption: sbatch run.sbatch INPUT DIR [OPTIONS OF qpub run]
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
shift 2

# stop.max_seconds is for the whole run, however often it is requeued. Raise it for a long one.
export QPUB_KEEP_CLOCK=1
# Jobs that are too short to save anything would not use up that time.
most_requeues=${QPUB_MOST_REQUEUES:-50}

# SLURM warns only this shell, two minutes before the limit. Preemption sends TERM, and SLURM requeues.
pid=
warned=
trap 'warned=yes; kill -USR1 "$pid" 2>/dev/null' USR1
trap 'kill -TERM "$pid" 2>/dev/null' TERM

# A job that was killed before it wrote config.yaml left nothing that `qpub run` would refuse.
# Without a GPU, remove --gres above and set sampler.device=cpu.
if [[ -f $out/config.yaml ]]; then
    qpub resume "$out" &
else
    qpub run "$input" --out "$out" --set sampler.device=gpu "$@" &
fi
pid=$!
[[ -z $warned ]] || kill -USR1 "$pid"

# A signal ends `wait` early.
while kill -0 "$pid" 2>/dev/null; do
    wait "$pid"
done
wait "$pid"
code=$?

# 75: stopped and saved. Above 128: the warning came before qpub could catch it.
if [[ -n $warned ]] && ((code == 75 || code > 128)); then
    if ((${SLURM_RESTART_COUNT:-0} < most_requeues)); then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Not requeued again after $most_requeues restarts. Submit it again to go on." >&2
    fi
fi
exit "$code"
