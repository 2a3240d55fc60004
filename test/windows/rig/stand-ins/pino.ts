// In a bundle, a CommonJS library that is imported late has only its default export.
export { default as pino } from "pino";
