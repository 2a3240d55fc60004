/** On every response, so that nothing that users stored can run as a page, or be pulled into another origin's. */
export const inertHeaders = {
  "cache-control": "private, no-cache",
  "content-security-policy": "sandbox; default-src 'none'",
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
};
