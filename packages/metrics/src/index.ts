/**
 * What a server or a worker has done, as running totals, as Prometheus metrics and, where it met trouble, in its log.
 * Nothing here runs on a timer, and no metric is labelled by a file.
 */
export type { Labelled, Metrics } from "./metrics.ts";
export { createMetrics, METRICS_TYPE } from "./metrics.ts";
