// In the place of node:timers/promises, for the reason that globals.ts gives.
import type { TimerOptions } from "node:timers";
import * as real from "./globals.ts";

export function setImmediate(): Promise<void> {
  return new Promise((resolve) => real.setImmediate(resolve));
}

export function setTimeout<T>(ms: number, value: T, { signal, ref = true }: TimerOptions = {}): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      real.clearTimeout(timer);
      const error = new Error("The operation was aborted", { cause: signal?.reason });
      reject(Object.assign(error, { name: "AbortError", code: "ABORT_ERR" }));
    };
    const timer = real.setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve(value);
    }, ms);
    if (!ref) timer.unref();
    if (signal?.aborted) abort();
    else signal?.addEventListener("abort", abort, { once: true });
  });
}
