#!/usr/bin/env bash
# Runs the tests of several hosts, in a network of their own. Needs Debian on x86-64, and root or sudo.
set -euo pipefail
cd "$(dirname "$0")/../.."

((EUID == 0)) || exec sudo env "PATH=$PATH" "SEED=${SEED:-}" "ROUNDS=${ROUNDS:-}" bash test/nfs/run.sh "$@"
PATH=$PWD/node_modules/.bin:$PATH:/usr/sbin:/sbin

declare -A packages=(
  [linux.uml]=user-mode-linux [rpc.nfsd]=nfs-kernel-server [ip]=iproute2 [modprobe]=kmod
  [mkfs.ext4]=e2fsprogs [bindfs]=bindfs [redis-server]=redis-server
)
missing=()
for program in "${!packages[@]}"; do
  command -v "$program" >/dev/null || missing+=("${packages[$program]}")
done
if ((${#missing[@]} > 0)); then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}"
fi

# Every guest and link ends with these namespaces, however the tests end.
exec unshare --net --pid --mount-proc --kill-child vitest run --config test/nfs/vitest.config.ts "$@"
