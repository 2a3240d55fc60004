import { call, token, unreachable } from "../api.ts";
import type { Action } from "../hooks.ts";

/** Long enough for the browser to have begun saving. */
const KEPT_MS = 60_000;

/** A link can send no token, so with one the page fetches the bytes itself, and then hands them over. */
export function Download({ route, name, action }: { route: string; name: string; action: Action }) {
  async function save(): Promise<undefined> {
    const bytes = await (await call(route)).blob().catch(() => Promise.reject(unreachable()));
    const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
  }
  return token.get() === null ? (
    <a class="button" href={route} download={name}>
      Download
    </a>
  ) : (
    <button type="button" aria-busy={action.isBusy} onClick={() => action.run(save)}>
      Download
    </button>
  );
}
