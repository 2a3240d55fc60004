import { executionAsyncResource } from "node:async_hooks";

const kept: object[] = [];

/**
 * Node makes an object for each `process.nextTick`, which its HTTP server calls several times a request. If a full
 * garbage collection finds none of them alive, V8 forgets their shape, and from then on builds each one in its slow
 * runtime. That takes a tenth of a small request's time. One object that is kept alive keeps the shape.
 */
export function keepTickShape(): void {
  if (kept.length === 0) process.nextTick(() => kept.push(executionAsyncResource()));
}
