import type { ListPage } from "@untorn/protocol";
import { formatBytes } from "@untorn/protocol/overview";
import { useLayoutEffect, useState } from "preact/hooks";
import { part } from "../api.ts";
import { useLive } from "../hooks.ts";
import { Empty, Heading, Shown } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { FileLink, When } from "../parts/text.tsx";
import { linkTo } from "../place.ts";

const PAGE_ENTRIES = 100;

function Listing({ prefix }: { prefix: string }) {
  /** The `after` of each page that led here. */
  const [trail, setTrail] = useState<string[]>([]);
  const after = trail.at(-1);
  const query = `limit=${PAGE_ENTRIES}&prefix=${part(prefix)}${after === undefined ? "" : `&after=${part(after)}`}`;
  const page = useLive<ListPage>(`v1/files?${query}`);
  const next = page.value?.next;
  const nothing = prefix ? (
    <Empty title="No path starts with that">A path is written from the root, as in logs/app.log.</Empty>
  ) : (
    <Empty title="No files yet">
      Write one: <code>echo hello | curl --data-binary @- {new URL("v1/files/hello.txt", location.href).href}</code>
    </Empty>
  );
  return (
    <>
      <Shown of={page}>
        {({ files }) => (
          <section class="card">
            {files.length > 0 ? (
              <Table
                label="Files"
                rows={files}
                keyOf={({ path }) => path}
                columns={[
                  { title: "Path", kind: "main", cell: ({ path }) => <FileLink path={path} /> },
                  { title: "Version", kind: "number", cell: ({ version }) => version },
                  { title: "Size", kind: "number", cell: ({ size }) => formatBytes(size) },
                  { title: "Changed", kind: "number", cell: ({ modifiedAt }) => <When at={modifiedAt} /> },
                ]}
              />
            ) : after === undefined ? (
              nothing
            ) : (
              <Empty title="No more files" />
            )}
          </section>
        )}
      </Shown>
      {(after !== undefined || next !== undefined) && (
        <div class="row end">
          <span class="muted">Page {trail.length + 1}</span>
          <button type="button" aria-disabled={after === undefined} onClick={() => setTrail(trail.slice(0, -1))}>
            Previous
          </button>
          <button type="button" aria-disabled={next === undefined} onClick={() => next && setTrail([...trail, next])}>
            Next
          </button>
        </div>
      )}
    </>
  );
}

export function FilesView({ prefix, canWrite }: { prefix: string; canWrite: boolean }) {
  const [typed, setTyped] = useState(prefix);
  useLayoutEffect(() => setTyped(prefix), [prefix]);
  function type(text: string): void {
    setTyped(text);
    location.replace(linkTo("files", text ? { prefix: text } : {}));
  }
  function open(event: Event): void {
    event.preventDefault();
    location.assign(typed.endsWith("/") ? linkTo("files", { prefix: typed }) : linkTo("files", { path: typed }));
  }
  return (
    <>
      <Heading title="Files" />
      <form class="row" onSubmit={open}>
        <input
          class="grow name"
          aria-label="Path"
          placeholder="Type the start of a path"
          spellcheck={false}
          autocapitalize="off"
          required
          value={typed}
          onInput={(event) => type(event.currentTarget.value)}
        />
        <button type="submit">{canWrite ? "Open or create" : "Open"}</button>
      </form>
      <Listing key={typed} prefix={typed} />
    </>
  );
}
