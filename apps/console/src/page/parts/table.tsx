import type { ComponentChildren } from "preact";

export interface Column<Row> {
  readonly title: string;
  /** `main` takes the spare width, and `controls` shows no title. */
  readonly kind?: "main" | "number" | "prose" | "controls";
  /** Makes the title a button. `order` is set while the rows are sorted by this column. */
  readonly sort?: { readonly order?: "ascending" | "descending"; toggle(): void };
  cell(row: Row): ComponentChildren;
}

interface Props<Row> {
  label: string;
  rows: readonly Row[];
  keyOf(row: Row): string | number;
  columns: readonly (Column<Row> | false)[];
}

/** On a narrow screen each row becomes a block, in which a cell shows its `data-title`. */
export function Table<Row>({ label, rows, keyOf, columns }: Props<Row>) {
  const shown = columns.filter((column) => column !== false);
  return (
    <table aria-label={label}>
      <thead>
        <tr>
          {shown.map(({ title, kind, sort }) => (
            <th key={title} scope="col" class={kind} aria-sort={sort?.order}>
              {sort ? (
                <button type="button" onClick={sort.toggle}>
                  {title}
                </button>
              ) : (
                <span>{title}</span>
              )}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {shown.map(({ title, kind, cell }) => (
              <td key={title} class={kind} data-title={title}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
