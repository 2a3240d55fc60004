import type { Receipt } from "@untorn/protocol";
import { formatBytes } from "@untorn/protocol/overview";
import { useEffect, useState } from "preact/hooks";
import { encodePart, Problem } from "../api.ts";
import { useAction, useLoaded } from "../hooks.ts";
import { Empty, Outcome, Shown } from "../parts/states.tsx";
import { type Content, readContent, SHOWN_BYTES } from "./content.ts";
import { Difference } from "./difference.tsx";
import { send } from "./send.ts";
import { encode, lineEndOf, PLAIN_UTF8, withLineFeeds } from "./text.ts";

interface Props {
  path: string;
  op: "Append" | "Rewrite";
  onChange(): void;
}

/** What a change is based on. It has no content where there is no file. */
interface Base {
  readonly content?: Content;
}

/** Text that was typed and not sent, with its base, so that a look at another tab loses neither. */
const drafts = new Map<string, { text: string; base: Base }>();
addEventListener("beforeunload", (event) => drafts.size > 0 && event.preventDefault());

async function readBase(path: string): Promise<Base> {
  try {
    return { content: await readContent(path) };
  } catch (error) {
    if (Problem.of(error).code === "NOT_FOUND") return {};
    throw error;
  }
}

/** Why writing this file from a text area would damage it. */
function obstacleTo(op: Props["op"], { content }: Base): string | undefined {
  if (!content) return undefined;
  if (content.text === undefined) return "It is not UTF-8 or UTF-16 text.";
  if (op === "Append") return undefined;
  if (!content.isWhole) return `It is larger than ${formatBytes(SHOWN_BYTES)}.`;
  return lineEndOf(content.text) ? undefined : "It mixes kinds of line end, and a browser would make them all alike.";
}

function Editor({ path, op, first, onChange }: Props & { first: Base }) {
  const draftKey = `${op} ${path}`;
  const untouched = ({ content }: Base): string => (op === "Rewrite" ? withLineFeeds(content?.text ?? "") : "");
  const [{ text, base }, setDraft] = useState(drafts.get(draftKey) ?? { text: untouched(first), base: first });
  const [isConditional, setConditional] = useState(op === "Rewrite");
  const [theirs, setTheirs] = useState<Base | undefined>(undefined);
  const action = useAction();
  useEffect(() => {
    if (text === untouched(base)) drafts.delete(draftKey);
    else drafts.set(draftKey, { text, base });
  }, [text, base]);

  function startFrom(newBase: Base): void {
    setDraft({ text: untouched(newBase), base: newBase });
    setTheirs(undefined);
  }

  async function write({ content }: Base): Promise<string | undefined> {
    // The server gives appended lines the file's own encoding and line ends, as they are at the commit.
    const { text: old = "", form = PLAIN_UTF8 } = base.content ?? {};
    const whole = text.replaceAll("\n", lineEndOf(old) ?? "\n");
    const bytes = encode(whole, form);
    const change =
      op === "Append"
        ? ({ method: "POST", query: { lines: "true" }, body: text } as const)
        : ({ method: "PUT", body: bytes } as const);
    const unchanged: Record<string, string> = content ? { "if-match": content.etag } : { "if-none-match": "*" };
    try {
      const route = `v1/files/${encodePart(path)}`;
      const { version, etag } = await send<Receipt>({ ...change, route, condition: isConditional ? unchanged : {} });
      const written = { version, etag, text: whole, form, bytes, isWhole: true };
      // The write has landed, so from here on nothing may look like its failure.
      startFrom(op === "Rewrite" ? { content: written } : await readBase(path).catch(() => base));
      return `Committed as version ${version}.`;
    } catch (error) {
      if (!["VERSION_CONFLICT", "ALREADY_EXISTS", "NOT_FOUND"].includes(Problem.of(error).code)) throw error;
      setTheirs(await readBase(path));
      return undefined;
    } finally {
      onChange();
    }
  }

  const obstacle = obstacleTo(op, base);
  if (obstacle) {
    return (
      <section class="card">
        <Empty title={`The console cannot ${op === "Append" ? "append to" : "rewrite"} this file`}>
          {obstacle} Use <code>untorn {op.toLowerCase()}</code>.
        </Empty>
      </section>
    );
  }
  const unchanged = base.content
    ? `the file is still at version ${base.content.version}`
    : "there is still no such file";
  return (
    <form class="stack" onSubmit={action.onSubmit(() => write(base))}>
      <textarea
        aria-label={op === "Append" ? "Lines to append" : "New content"}
        placeholder={op === "Append" ? "Lines to add at the end" : undefined}
        rows={op === "Append" ? 5 : 14}
        required={op === "Append"}
        readOnly={action.isBusy}
        spellcheck={false}
        value={text}
        onInput={(event) => setDraft({ text: event.currentTarget.value, base })}
        onKeyDown={(e) => e.key === "Enter" && (e.ctrlKey || e.metaKey) && e.currentTarget.form?.requestSubmit()}
      />
      <div class="row spread">
        {op === "Append" ? (
          <label class="check">
            <input type="checkbox" checked={isConditional} onChange={() => setConditional(!isConditional)} />
            Only if {unchanged}
          </label>
        ) : (
          <p class="muted">It is written only if {unchanged}.</p>
        )}
        <button type="submit" class="primary" title="Ctrl+Enter" aria-busy={action.isBusy}>
          {op}
        </button>
      </div>
      <Outcome of={action} />
      {theirs && (
        <>
          <div class="notice warn" role="alert">
            <p>
              <strong>Someone else {theirs.content ? "changed" : "removed"} this file first.</strong> Nothing was
              written, and your text is still here.
            </p>
            <button type="button" onClick={() => startFrom(theirs)}>
              Discard my text
            </button>
            <button type="button" class="danger" onClick={() => action.run(() => write(theirs))}>
              {op} anyway
            </button>
          </div>
          {theirs.content && <Difference before={base.content} after={theirs.content} />}
        </>
      )}
    </form>
  );
}

export function Write(props: Props) {
  const first = useLoaded(props.path, () => readBase(props.path));
  return <Shown of={first}>{(base) => <Editor {...props} first={base} />}</Shown>;
}
