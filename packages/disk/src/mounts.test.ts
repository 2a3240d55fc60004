import { expect, test } from "vitest";
import { kindOfMagic, optionsIn, problemWithMount } from "./mounts.ts";

test("only a filesystem that is known to be local is taken as local", () => {
  const [ext4, btrfsAsSigned, nfs, fuse, plan9, virtualBox] = [
    0xef53,
    0x9123683e | 0,
    0x6969,
    0x65735546,
    0x01021997,
    0x786f4256,
  ];
  expect([ext4, btrfsAsSigned, nfs].map(kindOfMagic)).toEqual(["local", "local", "nfs"]);
  expect([fuse, plan9, virtualBox, 0].map(kindOfMagic)).toEqual(Array(4).fill("unknown"));
});

test("a mount's options are found by its device, whatever its path", () => {
  const mountinfo = [
    "21 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw",
    "40 21 0:300 / /mnt/with\\040space rw - nfs4 server:/ rw,vers=4.2,noac",
    "",
  ].join("\n");
  expect(optionsIn(mountinfo, 0x10002cn)).toEqual(["rw", "vers=4.2", "noac"]);
  expect(optionsIn(mountinfo, 0x2cn)).toBeUndefined();
});

test.each([
  ["nfs", "rw,noac,lookupcache=none", undefined],
  ["nfs", "rw,acregmin=0,acregmax=0,acdirmin=0,acdirmax=0,lookupcache=none", undefined],
  ["nfs", "rw,hard", "noac,lookupcache=none"],
  ["nfs", "rw,noac", "noac,lookupcache=none"],
  ["nfs", "rw,noac,lookupcache=pos", "noac,lookupcache=none"],
  ["nfs", "rw,acdirmin=0,acdirmax=0,lookupcache=none", "noac,lookupcache=none"],
  ["nfs", undefined, "without /proc"],
  ["smb", "rw,cache=strict,actimeo=0", undefined],
  ["smb", "rw,cache=strict,actimeo=1", "actimeo=0"],
] as const)("%s mounted with %s needs %s", (kind, options, needed) => {
  expect(problemWithMount(kind, options?.split(","))).toEqual(needed && expect.stringContaining(needed));
});
