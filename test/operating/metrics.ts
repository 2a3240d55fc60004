import { expect } from "vitest";
import { call } from "../http/server.ts";

/** Each series of a scrape, by its name and labels. */
export async function scrape(url: string): Promise<Record<string, number>> {
  const { status, headers, text } = await call(url, "GET", "/metrics");
  expect([status, headers["content-type"]]).toEqual([200, "text/plain; version=0.0.4; charset=utf-8"]);
  return Object.fromEntries(
    Array.from(text.matchAll(/^([^#\s]+) (\S+)$/gm), ([, name, value]) => [name, Number(value)]),
  );
}
