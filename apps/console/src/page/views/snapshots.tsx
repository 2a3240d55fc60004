import type { Manifest, SnapshotSummary } from "@untorn/protocol";
import { formatAmount, formatBytes } from "@untorn/protocol/overview";
import { useState } from "preact/hooks";
import { call, part } from "../api.ts";
import { useAction, useLive } from "../hooks.ts";
import { Download } from "../parts/download.tsx";
import { Empty, Heading, Outcome, Shown } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { countOf, Name, When } from "../parts/text.tsx";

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
                    cell: ({ name }) => (
                      <Download route={`v1/snapshots/${part(name)}/archive`} name={`${name}.tar`} action={action} />
                    ),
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
