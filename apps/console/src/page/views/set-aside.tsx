import { formatBytes } from "@untorn/protocol/overview";
import { call, encodePart } from "../api.ts";
import { useAction, useLive } from "../hooks.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Empty, Heading, Outcome, Shown } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { FileLink, Name, visible, When } from "../parts/text.tsx";

interface SetAsideWrite {
  readonly id: string;
  readonly path: string;
  readonly op?: string;
  readonly bytes: number;
  readonly reason: string;
  readonly at: number;
}

export function SetAsideView({ canWrite, isFleet }: { canWrite: boolean; isFleet: boolean }) {
  const list = useLive<{ writes: SetAsideWrite[] }>("v1/set-aside");
  const action = useAction();
  const retry = ({ id, path }: SetAsideWrite) =>
    action.run(async () => {
      await call(`v1/set-aside/${encodePart(id)}/retry`, { method: "POST" }).finally(list.reload);
      return `The write is queued again, behind what ${visible(path)} has now.`;
    });
  const drop = ({ id, path }: SetAsideWrite) =>
    action.run(async () => {
      await call(`v1/set-aside/${encodePart(id)}`, { method: "DELETE" }).finally(list.reload);
      return `The write to ${visible(path)} was dropped.`;
    });
  return (
    <>
      <Heading title="Set aside">Writes that kept stopping their workers. Redis keeps each until you decide.</Heading>
      <Outcome of={action} />
      <Shown of={list}>
        {({ writes }) => (
          <section class="card">
            {writes.length === 0 ? (
              <Empty title="Nothing is set aside">
                {isFleet ? "There is nothing to decide." : "Only a fleet sets writes aside, and this server has none."}
              </Empty>
            ) : (
              <Table
                label="Writes set aside"
                rows={writes}
                keyOf={({ id }) => id}
                columns={[
                  {
                    title: "File",
                    kind: "main",
                    cell: ({ path, reason }) => (
                      <>
                        <FileLink path={path} />
                        <small>{reason}</small>
                      </>
                    ),
                  },
                  { title: "Write", cell: ({ op }) => op ?? "unreadable" },
                  { title: "Size", kind: "number", cell: ({ bytes }) => formatBytes(bytes) },
                  { title: "Set aside", kind: "number", cell: ({ at }) => <When at={at} /> },
                  canWrite && {
                    title: "Actions",
                    kind: "controls",
                    cell: (write) => (
                      <>
                        <button type="button" onClick={() => retry(write)}>
                          Retry
                        </button>
                        <Confirm verb="Drop" question="Drop this write?" onConfirm={() => drop(write)}>
                          It will never be applied to <Name of={write.path} />, and its bytes are deleted.
                        </Confirm>
                      </>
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
