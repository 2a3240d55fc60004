/**
 * The console: one page, with its script and styles inside it, that talks to the API over HTTP and to nothing else.
 * From source it is built when it is asked for. The package's build puts the finished page in this module's place.
 */
export type { Page } from "./build-page.ts";
export { buildPage as loadPage } from "./build-page.ts";
