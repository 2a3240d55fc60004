import type { RetainedVersion } from "@untorn/protocol";
import { formatBytes } from "@untorn/protocol/overview";
import { useState } from "preact/hooks";
import { encodePart, read } from "../api.ts";
import { useLoaded } from "../hooks.ts";
import { Shown } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { When } from "../parts/text.tsx";
import { readContent } from "./content.ts";
import { Difference } from "./difference.tsx";
import { ContentCard } from "./preview.tsx";

function Chooser({ path, versions }: { path: string; versions: readonly RetainedVersion[] }) {
  const [newest, previous = newest] = versions.map(({ version }) => version);
  const [chosen, setChosen] = useState({ From: previous, To: newest });
  const { From, To } = chosen;
  const pair = useLoaded(`${From} ${To}`, () => Promise.all([readContent(path, From), readContent(path, To)]));
  const choice = (title: keyof typeof chosen) => ({
    title,
    cell: ({ version }: RetainedVersion) => (
      <input
        type="radio"
        name={title}
        aria-label={`${title} version ${version}`}
        checked={chosen[title] === version}
        onChange={() => setChosen({ ...chosen, [title]: version })}
      />
    ),
  });
  return (
    <div class="versions">
      <section class="card">
        <Table
          label="Versions"
          rows={versions}
          keyOf={({ version }) => version}
          columns={[
            { title: "Version", kind: "main", cell: ({ version }) => version },
            choice("From"),
            choice("To"),
            { title: "Size", kind: "number", cell: ({ size }) => formatBytes(size) },
            { title: "Made", kind: "number", cell: ({ modifiedAt }) => <When at={modifiedAt} /> },
          ]}
        />
      </section>
      <div class="stack">
        <Shown of={pair}>
          {([before, after]) =>
            From === To ? <ContentCard content={after} /> : <Difference before={before} after={after} />
          }
        </Shown>
      </div>
    </div>
  );
}

/** The list holds still until it is asked for again, or a busy file's rows would move under the pointer. */
export function Versions({ path }: { path: string }) {
  const list = useLoaded(path, () => read<{ versions: RetainedVersion[] }>(`v1/versions/${encodePart(path)}`));
  return (
    <Shown of={list}>
      {({ versions }) => (
        <>
          <div class="row spread">
            <p class="muted">Choose two versions to compare, or the same one twice to read it.</p>
            <button type="button" onClick={list.reload}>
              Refresh
            </button>
          </div>
          <Chooser key={versions[0]?.etag} path={path} versions={versions} />
        </>
      )}
    </Shown>
  );
}
