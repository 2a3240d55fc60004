import { useLayoutEffect, useState } from "preact/hooks";
import { Heading } from "../parts/states.tsx";
import { Breadcrumbs } from "../parts/text.tsx";
import { linkTo } from "../route.ts";
import type { Sort } from "./folder.ts";
import { Listing } from "./listing.tsx";

export function FilesView({ prefix, canWrite }: { prefix: string; canWrite: boolean }) {
  const [typed, setTyped] = useState(prefix);
  const [sort, setSort] = useState<Sort>({ by: "path", isDescending: false });
  const folder = typed.slice(0, typed.lastIndexOf("/") + 1);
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
      <Heading
        title={
          folder === "" ? (
            "Files"
          ) : (
            <>
              <a href={linkTo("files")} aria-label="All files">
                Files
              </a>{" "}
              / <Breadcrumbs path={folder} />
            </>
          )
        }
      />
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
      <Listing key={typed} prefix={typed} sort={sort} onSort={setSort} />
    </>
  );
}
