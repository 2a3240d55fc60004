import type { ServerResponse } from "node:http";

/** Where Node keeps a response's head from `writeHead` until the first write. Other runtimes may have no such field. */
type WithHead = ServerResponse & { _header?: unknown };

/** Node adds the headers that were set on the response, and a `Connection` that says "keep-alive" only if the rest holds. */
function getsUsualHead(response: ServerResponse): boolean {
  return (
    response.getHeaderNames().length === 0 && response.shouldKeepAlive && response.req.headers.expect === undefined
  );
}

/**
 * The head of several 200 responses that are sent at one moment and have a `Content-Length`. Checking and joining the
 * headers takes a tenth of a small response's time, so Node does that for the first, and the others reuse its text.
 */
export class SharedHead {
  readonly #headers: string[];
  #text: unknown;

  /** Names and values, in turn. */
  constructor(headers: string[]) {
    this.#headers = headers;
  }

  writeTo(response: WithHead): void {
    const isUsual = getsUsualHead(response);
    if (isUsual && typeof this.#text === "string") {
      response._header = this.#text;
      return;
    }
    response.writeHead(200, this.#headers);
    if (isUsual) this.#text = response._header;
  }
}
