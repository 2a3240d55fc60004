import type { Worker, WorkerOptions } from "node:worker_threads";

/** Runs the text of a script in a thread. It takes none of the program's flags, which could change how text is read. */
export function startThread(script: string, options: WorkerOptions): Worker {
  // Loaded here, since few programs come to need a thread.
  const threads = process.getBuiltinModule("node:worker_threads");
  return new threads.Worker(script, { ...options, eval: true, execArgv: [] });
}
