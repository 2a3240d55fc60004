import { importProblems } from "./import-rules.ts";
import { checkout } from "./workspace.ts";

const problems = importProblems(checkout);
for (const problem of problems) console.error(problem);
if (problems.length === 0) console.log("Every import points down and is declared.");
process.exitCode = problems.length === 0 ? 0 : 1;
