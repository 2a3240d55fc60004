import type { Manifest, Receipt, SnapshotCheck, SnapshotSummary } from "@untorn/protocol";
import { formatAmount, formatBytes } from "@untorn/protocol/overview";
import { useState } from "preact/hooks";
import { call, encodePart, Problem } from "../api.ts";
import { useAction, useLive } from "../hooks.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Download } from "../parts/download.tsx";
import { Empty, Heading, Outcome, Shown } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { countOf, Name, visible, When } from "../parts/text.tsx";

/** As many as one transaction takes. */
const ATOMIC_FILES = 20_000;
const SHOWN_PROBLEMS = 10;

const routeOf = (name: string): string => `v1/snapshots/${encodePart(name)}`;

async function verify({ name, fileCount }: SnapshotSummary): Promise<string> {
  const { ok, problems }: SnapshotCheck = await (await call(`${routeOf(name)}/verify`)).json();
  if (ok) return `${name} is whole: ${countOf(fileCount, "file")} checked.`;
  const shown = problems.slice(0, SHOWN_PROBLEMS).map(({ path, problem }) => `${visible(path)}: ${problem}`);
  throw new Problem("CORRUPT", `${name} has ${countOf(problems.length, "problem")}. ${shown.join("; ")}`);
}

async function restore({ name, fileCount }: SnapshotSummary): Promise<string> {
  const body = JSON.stringify({ atomic: fileCount <= ATOMIC_FILES });
  const { receipts }: { receipts: Receipt[] } = await (
    await call(`${routeOf(name)}/restore`, { method: "POST", body })
  ).json();
  return `Restored ${countOf(receipts.length, "file")} from ${name}.`;
}

export function SnapshotsView({ canWrite }: { canWrite: boolean }) {
  const list = useLive<{ snapshots: SnapshotSummary[] }>("v1/snapshots");
  const action = useAction();
  const [name, setName] = useState("");
  const [glob, setGlob] = useState("");

  async function take(): Promise<string> {
    const body = JSON.stringify({ ...(name && { name }), ...(glob && { include: [glob] }) });
    const made: Manifest = await (await call("v1/snapshots", { method: "POST", body })).json();
    setName("");
    list.reload();
    return `Took ${made.name}, with ${countOf(made.files.length, "file")}.`;
  }

  async function remove({ name }: SnapshotSummary): Promise<string> {
    await call(routeOf(name), { method: "DELETE" }).finally(list.reload);
    return `Removed ${name}.`;
  }

  const controlsOf = (snapshot: SnapshotSummary) => (
    <>
      <Download route={`${routeOf(snapshot.name)}/archive`} name={`${snapshot.name}.tar`} action={action} />
      <button type="button" aria-busy={action.isBusy} onClick={() => action.run(() => verify(snapshot))}>
        Verify
      </button>
      {canWrite && (
        <>
          <Confirm
            verb="Restore"
            question="Restore this snapshot?"
            onConfirm={() => action.run(() => restore(snapshot))}
          >
            This writes {countOf(snapshot.fileCount, "file")} of <Name of={snapshot.name} /> over what is there now,{" "}
            {snapshot.fileCount <= ATOMIC_FILES ? "all or none" : "one by one"}. Other files stay.
          </Confirm>
          <Confirm verb="Remove" question="Remove this snapshot?" onConfirm={() => action.run(() => remove(snapshot))}>
            <Name of={snapshot.name} /> cannot be brought back. The root's files stay as they are.
          </Confirm>
        </>
      )}
    </>
  );

  return (
    <>
      <Heading title="Snapshots">Unchanging copies of many files, as they were at one instant.</Heading>
      {canWrite && (
        <form class="row" onSubmit={action.onSubmit(take)}>
          <label class="grow">
            Name
            <input placeholder="made from the time" value={name} onInput={(e) => setName(e.currentTarget.value)} />
          </label>
          <label class="grow">
            Only files that match
            <input
              placeholder="a glob, such as **/*.csv"
              value={glob}
              onInput={(e) => setGlob(e.currentTarget.value)}
            />
          </label>
          <button type="submit" class="primary" aria-busy={action.isBusy}>
            Take snapshot
          </button>
        </form>
      )}
      <Outcome of={action} />
      <Shown of={list}>
        {({ snapshots }) => (
          <section class="card">
            {snapshots.length === 0 ? (
              <Empty title="No snapshots yet">Each can be downloaded from here as a tar.</Empty>
            ) : (
              <Table
                label="Snapshots"
                rows={snapshots}
                keyOf={({ name }) => name}
                columns={[
                  { title: "Name", kind: "main", cell: ({ name }) => <Name of={name} /> },
                  { title: "Files", kind: "number", cell: ({ fileCount }) => formatAmount(fileCount) },
                  { title: "Size", kind: "number", cell: ({ size }) => formatBytes(size) },
                  { title: "Taken", kind: "number", cell: ({ createdAt }) => <When at={createdAt} /> },
                  {
                    title: "Actions",
                    kind: "controls",
                    cell: controlsOf,
                  },
                ]}
              />
            )}
          </section>
        )}
      </Shown>
    </>
  );
}
