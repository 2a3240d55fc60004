/** The fakes of Vitest, Jest and Sinon lead to what they replaced. Those of node:test do not, so it must fake later. */
export function unfaked<Holder, Name extends keyof Holder & string>(holder: Holder, name: Name): Holder[Name] {
  const found = holder[name] as Holder[Name] & { clock?: Record<string, Holder[Name]> };
  return found.clock?.[`_${name}`] ?? found;
}
