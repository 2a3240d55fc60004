import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { ApiOptions } from "@untorn/api";
import type { FastifyInstance, RouteOptions } from "fastify";
import { serve } from "./server.ts";

export type Route = RouteOptions & { method: string };

/** A server, and every route that it gave its router, so that a new route is tested without being listed anywhere. */
export async function serveWithRoutes(options?: Partial<ApiOptions>) {
  const routes: Route[] = [];
  const watch = (message: unknown) =>
    (message as { fastify: FastifyInstance }).fastify.addHook("onRoute", (route) => {
      for (const method of [route.method].flat()) routes.push({ ...route, method });
    });
  subscribe("fastify.initialization", watch);
  try {
    return { server: await serve(options), routes };
  } finally {
    unsubscribe("fastify.initialization", watch);
  }
}
