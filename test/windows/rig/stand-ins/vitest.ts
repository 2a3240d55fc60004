// Vitest needs native tools that do not start under Wine. This is its own `expect`, over Node's test runner.
import * as runner from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { format } from "node:util";
import { chai, JestAsymmetricMatchers, JestChaiExpect, JestExtend, setState } from "@vitest/expect";

const timeout = Number(process.env.RIG_TIMEOUT_MS ?? 120_000);

for (const plugin of [JestExtend, JestChaiExpect, JestAsymmetricMatchers]) chai.use(plugin);

export const expect = Object.assign((value, message) => chai.expect(value, message), chai.expect, { poll });
setState({ assertionCalls: 0 }, expect);

function poll(read, { timeout: ms = 1000, interval = 50 } = {}, negated = false) {
  const matcher =
    (name) =>
    async (...wanted) => {
      for (const giveUpAt = Date.now() + ms; ; await delay(interval)) {
        try {
          const assertion = expect(await read());
          return (negated ? assertion.not : assertion)[name](...wanted);
        } catch (error) {
          if (Date.now() > giveUpAt) throw error;
        }
      }
    };
  return new Proxy(
    {},
    { get: (_, name) => (name === "not" ? poll(read, { timeout: ms, interval }, true) : matcher(name)) },
  );
}

/** Tests run one at a time, so these are the running one's. */
const cleanUps = [];
export const onTestFinished = (cleanUp) => void cleanUps.push(cleanUp);

function titleOf(title, row, values) {
  const named = title.replace(/\$(\w+)/g, (_, field) => row?.[field]);
  return format(named, ...values.slice(0, named.match(/%[sdij]/g)?.length ?? 0));
}

function withVariants(declare) {
  const declaring = (skip) => {
    const plain = (title, ...rest) =>
      declare(
        title,
        skip,
        rest.find((each) => typeof each === "function"),
      );
    const each = (rows) => (title, body) => {
      for (const row of rows) {
        const values = Array.isArray(row) ? row : [row];
        plain(titleOf(title, row, values), () => body(...values));
      }
    };
    return Object.assign(plain, { each });
  };
  return Object.assign(declaring(false), {
    runIf: (holds) => declaring(!holds),
    skipIf: (holds) => declaring(!!holds),
  });
}

export const describe = withVariants((title, skip, body) => runner.describe(title, { skip }, () => void body()));

export const test = withVariants((title, skip, body) =>
  runner.test(title, { skip, timeout }, async () => {
    try {
      await body();
    } finally {
      for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
    }
  }),
);

export const beforeAll = (hook) => runner.before(() => hook(), { timeout });
export const afterAll = (hook) => runner.after(() => hook(), { timeout });
export const afterEach = (hook) => runner.afterEach(() => hook(), { timeout });
