// Calls the functions of a child process: a request is a line of its standard input, and an answer a line of its output.
import { createInterface } from "node:readline";
import type { Running } from "./cli.ts";

type Handlers = Record<string, (argument: never) => unknown>;

/** A child's handlers as its parent calls them. Arguments and results travel as JSON. */
export type Ask<H extends Handlers> = <Name extends keyof H & string>(
  name: Name,
  ...argument: Parameters<H[Name]>
) => Promise<Awaited<ReturnType<H[Name]>>>;

/** For the child. Requests run side by side, so that one can end another. */
export function answerRequests(handlers: Handlers): void {
  createInterface({ input: process.stdin }).on("line", async (line) => {
    const { id, name, argument } = JSON.parse(line);
    try {
      const handler = handlers[name];
      if (!handler) throw new Error(`There is no request "${name}".`);
      console.log(`#${id} ${JSON.stringify({ value: await handler(argument as never) })}`);
    } catch (error) {
      const { message, stack, code, mayApply } = error as Error & { code?: string; mayApply?: boolean };
      console.log(`#${id} ${JSON.stringify({ error: { message, stack, code, mayApply } })}`);
    }
  });
}

/** For the parent. A call rejects with the handler's error, or if the child ends first. */
export function askerOf<H extends Handlers>(child: Running): Ask<H> {
  let requests = 0;
  return async (name, ...[argument]) => {
    const id = ++requests;
    child.stdin.write(`${JSON.stringify({ id, name, argument })}\n`);
    const [, answer = ""] = await child.printed(new RegExp(`^#${id} (.*)\\n`, "m"));
    const { value, error } = JSON.parse(answer);
    if (error) throw Object.assign(new Error(), error);
    return value;
  };
}
