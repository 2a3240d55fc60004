import type { VersionInfo } from "@untorn/protocol";
import { formatBytes } from "@untorn/protocol/overview";
import { Problem, part, read } from "../api.ts";
import { useAction, useLoaded } from "../hooks.ts";
import { Download } from "../parts/download.tsx";
import { Empty, Heading, Outcome, Shown } from "../parts/states.tsx";
import { Name, When } from "../parts/text.tsx";
import { linkTo } from "../place.ts";
import { Follow } from "./follow.tsx";
import { Preview } from "./preview.tsx";
import { Versions } from "./versions.tsx";
import { Write } from "./write.tsx";

const EVERY_MS = 2000;

function Crumbs({ path }: { path: string }) {
  const folders = Array.from(path.matchAll(/[^/]*\//g), ({ 0: name, index }) => (
    <a key={index} href={linkTo("files", { prefix: path.slice(0, index) + name })}>
      <Name of={name} />
    </a>
  ));
  return (
    <>
      {folders}
      <Name of={path.slice(path.lastIndexOf("/") + 1)} />
    </>
  );
}

async function lookAt(path: string): Promise<{ info?: VersionInfo }> {
  try {
    return { info: await read<VersionInfo>(`v1/stat/${part(path)}`) };
  } catch (error) {
    if (Problem.of(error).code === "NOT_FOUND") return {};
    throw error;
  }
}

export function FileView({ path, tab, canWrite }: { path: string; tab: string | null; canWrite: boolean }) {
  const file = useLoaded(path, () => lookAt(path), EVERY_MS);
  const download = useAction();
  const tabs = ["Content", "Versions", "Follow", ...(canWrite ? ["Append", "Rewrite"] : [])];
  const current = tabs.find((name) => name.toLowerCase() === tab) ?? "Content";
  const info = file.value?.info;

  function body() {
    if (current === "Follow") return <Follow path={path} />;
    if (current === "Append" || current === "Rewrite") {
      return <Write key={current} path={path} op={current} onChange={file.reload} />;
    }
    if (info) return current === "Versions" ? <Versions path={path} /> : <Preview path={path} info={info} />;
    return (
      <section class="card">
        <Empty title="There is no such file">
          {canWrite && <a href={linkTo("files", { path, tab: "rewrite" })}>Create it</a>}
        </Empty>
      </section>
    );
  }

  return (
    <>
      <div class="row spread">
        <Heading title={<Crumbs path={path} />}>
          {info ? (
            <>
              Version {info.version} · {formatBytes(info.size)} · changed <When at={info.modifiedAt} />
              {info.movedFrom !== undefined ? (
                <>
                  {" "}
                  · moved from <bdi>{info.movedFrom}</bdi>
                </>
              ) : (
                info.transaction !== undefined && ` · by transaction ${info.transaction.slice(0, 8)}`
              )}
            </>
          ) : (
            file.value && "Not there now"
          )}
        </Heading>
        {info && <Download route={`v1/files/${part(path)}`} name={path.split("/").at(-1) ?? path} action={download} />}
      </div>
      <Outcome of={download} />
      <nav class="tabs" aria-label="This file">
        {tabs.map((name) => (
          <a
            key={name}
            href={linkTo("files", { path, tab: name.toLowerCase() })}
            aria-current={name === current ? "page" : undefined}
          >
            {name}
          </a>
        ))}
      </nav>
      <Shown of={file}>{body}</Shown>
    </>
  );
}
