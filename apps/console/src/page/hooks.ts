import { useEffect, useState } from "preact/hooks";
import { Problem, read } from "./api.ts";

export interface Loaded<Value> {
  /** The last that was loaded. It stays while a later try fails. */
  readonly value?: Value;
  readonly problem?: Problem;
  reload(): void;
}

/** Loads anew whenever `key` changes, and `everyMs` after each answer while the tab can be seen. */
export function useLoaded<Value>(key: string, load: () => Promise<Value>, everyMs?: number): Loaded<Value> {
  const [state, setState] = useState<{ key: string; value?: Value; problem?: Problem }>({ key });
  const [round, setRound] = useState(0);
  useEffect(() => {
    let isCurrent = true;
    let timer: ReturnType<typeof setTimeout> | undefined;
    async function look(): Promise<void> {
      try {
        const value = await load();
        if (isCurrent) setState({ key, value });
      } catch (error) {
        if (isCurrent) setState((old) => ({ ...(old.key === key && old), key, problem: Problem.of(error) }));
      }
      later();
    }
    function later(): void {
      if (isCurrent && everyMs) timer = setTimeout(() => (document.hidden ? later() : look()), everyMs);
    }
    void look();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [key, round]);
  return { ...(state.key === key && state), reload: () => setRound((count) => count + 1) };
}

const LISTS_EVERY_MS = 2000;

/** The answer of a route, kept current. */
export function useLive<Value>(route: string): Loaded<Value> {
  return useLoaded(route, () => read<Value>(route), LISTS_EVERY_MS);
}

export interface Action {
  readonly isBusy: boolean;
  readonly problem?: Problem;
  /** What the last run said of its success. */
  readonly done?: string;
  /** Does nothing while an earlier run is under way. */
  run(work: () => Promise<string | undefined>): Promise<void>;
  /** The same, as a form's handler. */
  onSubmit(work: () => Promise<string | undefined>): (event: Event) => void;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run" | "onSubmit">>({ isBusy: false });
  const run: Action["run"] = async (work) => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    try {
      setState({ isBusy: false, done: await work() });
    } catch (error) {
      setState({ isBusy: false, problem: Problem.of(error) });
    }
  };
  const onSubmit: Action["onSubmit"] = (work) => (event) => {
    event.preventDefault();
    void run(work);
  };
  return { ...state, run, onSubmit };
}
