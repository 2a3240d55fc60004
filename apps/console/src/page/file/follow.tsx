import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Problem } from "../api.ts";
import { Empty } from "../parts/states.tsx";
import { follow, type Listener } from "./follower.ts";
import { withLineFeeds } from "./text.ts";
import { TextPane } from "./text-pane.tsx";

const KEPT_CHARS = 100_000;
/** However fast a file grows, the page is drawn no more often than this. */
const DRAW_EVERY_MS = 100;

interface Tail {
  readonly text: string;
  readonly isOpen: boolean;
  readonly resetBy?: string;
  readonly problem?: Problem;
}

function endOf(text: string): string {
  if (text.length <= KEPT_CHARS) return text;
  const end = text.slice(-KEPT_CHARS);
  return end.slice(end.slice(0, -1).indexOf("\n") + 1);
}

function useTail(path: string): Tail {
  const [shown, setShown] = useState<Tail>({ text: "", isOpen: false });
  useEffect(() => {
    let tail = shown;
    const change = (fields: Partial<Tail>): void => {
      tail = { ...tail, ...fields };
    };
    const listener: Listener = {
      opened: () => change({ isOpen: true, problem: undefined }),
      text: (text) => change({ text: endOf(tail.text + text) }),
      reset: (resetBy) => change({ text: "", resetBy }),
      lost: (problem) => change({ isOpen: false, problem }),
    };
    const leaving = new AbortController();
    void follow(path, listener, leaving.signal);
    const drawing = setInterval(() => setShown(tail), DRAW_EVERY_MS);
    return () => {
      leaving.abort();
      clearInterval(drawing);
    };
  }, [path]);
  return shown;
}

export function Follow({ path }: { path: string }) {
  const { text, isOpen, resetBy, problem } = useTail(path);
  /** What was there when the reader paused. */
  const [held, setHeld] = useState<string | undefined>(undefined);
  const box = useRef<HTMLElement>(null);
  const isAtEnd = useRef(true);
  const shown = held ?? text;
  useLayoutEffect(() => {
    if (isAtEnd.current) box.current?.scrollTo({ top: box.current.scrollHeight });
  }, [shown]);
  function scrolled(): void {
    const { scrollHeight = 0, scrollTop = 0, clientHeight = 0 } = box.current ?? {};
    isAtEnd.current = scrollHeight - scrollTop - clientHeight < 24;
  }

  const state = problem ? "Reconnecting" : held !== undefined ? "Paused" : isOpen ? "Live" : "Connecting";
  return (
    <>
      <div class="row spread">
        <p class="muted" role="status">
          <span class={state === "Live" ? "tag good" : "tag warn"}>{state}</span>{" "}
          {problem?.message ?? (resetBy && `The file was ${resetBy}. This is what it has held since.`)}
        </p>
        <button type="button" onClick={() => setHeld(held === undefined ? text : undefined)}>
          {held === undefined ? "Pause" : "Resume"}
        </button>
      </div>
      <section class="card">
        {shown === "" ? (
          <Empty title="Nothing yet">Text appears here as it is committed.</Empty>
        ) : (
          <TextPane label="The end of the file" boxRef={box} onScroll={scrolled}>
            {withLineFeeds(shown)}
          </TextPane>
        )}
      </section>
    </>
  );
}
