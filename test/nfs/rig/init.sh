#!/bin/bash
# The first process of a guest, whose root is this machine's, read-only. The kernel's command line gives it
# `name`, `number` and `exchange`, a folder that it shares with the tests.
set -e
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
mount -t hostfs -o "$exchange" hostfs "$exchange"
# Only untorn's own folder, since the checkout may be under /tmp too.
mount -t tmpfs -o mode=700 tmpfs /tmp/untorn-0
mkdir /run/lib
ln -s /usr/lib/uml/modules /run/lib/modules

hostname "$name"
ip link set lo up
# eth0 carries NFS and Redis, and can be cut. eth1 carries the tests' orders.
for link in 0 1; do
  ip address add "10.0.$link.$number/24" dev "eth$link"
  ip link set "eth$link" up
done

if [[ $name == server ]]; then
  modprobe --dirname /run nfsd
  mkdir /run/export /run/rpcbind
  mount /dev/ubda /run/export
  mount -t nfsd nfsd /proc/fs/nfsd
  mount -t tmpfs tmpfs /var/lib/nfs
  touch /var/lib/nfs/etab /var/lib/nfs/rmtab
  rpcbind
  exportfs -i -o rw,sync,no_root_squash,no_subtree_check,fsid=0 10.0.0.0/24:/run/export
  rpc.mountd
  # The shortest lease there is. A silent client's delegations hold others up for that long.
  rpc.nfsd --lease-time 10 --grace-time 10 8
  # A new server has no clients to wait for.
  echo Y >/proc/fs/nfsd/v4_end_grace
else
  modprobe --dirname /run --all nfsv3 nfsv4 fuse
  while read -r folder source options; do
    mkdir "$folder"
    mount -t nfs -o "$options" "10.0.0.1:$source" "$folder"
  done <"$exchange/mounts"
fi

exec "$exchange/node" "$exchange/agent.mjs" "$number"
