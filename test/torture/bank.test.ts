import { expect, test } from "vitest";
import { problemWith } from "./bank.ts";

const ledger = "a 0 1\nb\n";
const whole = { ledger, copy: ledger, "accounts/0": "-1", "accounts/1": "1", holder: "2", "token/2": "token" };

test.for([
  [{}, /^none$/],
  [{ copy: "a 0 1\n" }, /differs from its copy/],
  [{ ledger: `${ledger}b\n`, copy: `${ledger}b\n` }, /twice/],
  [{ "accounts/1": undefined }, /account 1 holds 0/],
  [{ "token/3": "token" }, /token is at \[2,3\]/],
  [{ "token/2": undefined }, /token is at \[\]/],
])("the bank's check judges %j", ([change, verdict]) => {
  expect(problemWith(new Map(Object.entries({ ...whole, ...change }))) ?? "none").toMatch(verdict);
});
