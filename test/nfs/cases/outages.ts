// One host crashes or is cut off, and the other goes on.
import { describe, expect, onTestFinished, test } from "vitest";
import { until } from "../../support/until.ts";
import { RemoteProgram } from "../remote-program.ts";
import { EXPORT, mountOf, versions } from "../rig/hosts.ts";
import { a, b, bundle, hosts, onServer, openNew, otherOnA, rootName } from "./setting.ts";

describe.each(versions)("outages on NFS %s", (version) => {
  const mount = mountOf(version);

  test("what a user does on one host after a crash on the other stays", async () => {
    const root = await openNew(mount, { staleMs: 2000 });
    const doomed = new RemoteProgram(hosts.a, bundle.file);
    await doomed.open(`${mount}/${rootName()}`);
    const dying = doomed.run(async ({ files }) => {
      await Promise.all(["saved", "removed", "kept"].map((path) => files.append(path, "by untorn")));
      process.kill(process.pid, "SIGKILL");
    });
    await expect(dying).rejects.toThrow("ended");
    const diedBy = await a.run(() => Date.now());
    const serverTime = async () => Number(await onServer(`touch ${EXPORT}/now; date -r ${EXPORT}/now +%s%3N`));
    await until("the server's clock is past the crash", async () => (await serverTime()) > diedBy + 1);
    await hosts.b.shell(`cd ${mount}/${rootName()}; rm removed; printf 'by hand' >new; mv new saved`);
    await b.append("kept", ", twice");
    expect(await onServer(`cd ${root}; grep -r by *`)).toBe("kept:by untorn, twice\nsaved:by hand\n");
  });
});

test("a host that was cut off for longer than its NFS 4 lease goes on, and undoes nothing", async () => {
  const root = await openNew(mountOf("4.2"), { staleMs: 2000 });
  await a.rewrite("state", "from a");
  await otherOnA.run(({ fs, root }) => fs.openSync(`${root}/state`, "r"));
  await a.append("log", "a0 ");
  const clients = () => onServer("sleep 0.3; cat /proc/fs/nfsd/clients/*/info || true");
  const hasLease = async () => /address: "10\.0\.0\.2:\d+"\nstatus: confirmed/.test(await clients());
  expect(await hasLease()).toBe(true);
  await a.append("other", "A is the owner");
  hosts.a.cutLink();
  onTestFinished(() => hosts.a.mendLink());
  const held = a.append("log", "a1");
  await b.append("log", "b0 ");
  await b.rewrite("state", "from b");
  await until("the server has ended A's lease", async () => !(await hasLease()));
  await b.rewrite("state", "from b, later");
  hosts.a.mendLink();
  expect(await held).toMatchObject({ version: 3 });
  expect(await otherOnA.read("state")).toBe("from b, later");
  expect(await onServer(`cat ${root}/log`)).toBe("a0 b0 a1");
});
