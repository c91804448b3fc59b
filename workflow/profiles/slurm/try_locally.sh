#!/usr/bin/env bash
# Starts a one-node Slurm on loopback, runs the quick workflow through it into results-slurm, and stops it again.
# Run it as root on a Debian machine or container that you can spare: it installs slurm-wlm and munge.
# Further arguments go to Snakemake.
set -euo pipefail
cd "$(dirname "$0")/../../.."

if [ "$(id -u)" != 0 ] || [ -e /etc/slurm/slurm.conf ]; then
    echo "Error: run this as root, on a machine that has no /etc/slurm/slurm.conf." >&2
    exit 2
fi
if ! command -v slurmctld > /dev/null || ! command -v munged > /dev/null; then
    apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq slurm-wlm munge
fi
./run install slurm

state="$(mktemp -d)"
chmod 755 "$state"
trap 'kill $(jobs -p) 2> /dev/null; wait; rm -rf "$state" /etc/slurm/slurm.conf' EXIT
mkdir "$state/controller" "$state/node"
# In the standard place, because the executor plugin keeps SLURM_CONF from its jobs.
cat > /etc/slurm/slurm.conf << CONF
ClusterName=loopback
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=86400
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(awk '/MemTotal/ {print int($2 / 1100)}' /proc/meminfo)
PartitionName=local Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

mungekey --create --keyfile "$state/munge.key"
munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munged.pid" --seed-file "$state/munged.seed" 2> "$state/munged.log" &
sleep 1
slurmctld -D 2> "$state/slurmctld.log" &
slurmd -D 2> "$state/slurmd.log" &
for _ in $(seq 30); do
    [ "$(sinfo --noheader --format %t 2> /dev/null)" = idle ] && break
    sleep 1
done
sinfo || { tail "$state"/*.log >&2; exit 1; }

# This Slurm keeps no accounts, so job states come from squeue.
./run --configfile workflow/quick.yaml --config results=results-slurm --workflow-profile workflow/profiles/slurm \
    --slurm-no-account --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5 "$@"
squeue --noheader --states all --format %T | sort | uniq -c
