import { ListRequest } from './list-request.js'
import { MAX_UNUSED, PAGE_SIZE, PageRun } from './page-run.js'
import { assertFiltersObeyed, assertValuesRead } from './probes.js'
import { tooMany } from './read-window.js'
import type { WantedWindow } from './read-window.js'
import type { Reading } from './reading.js'
import type { RowJudge } from './row-judge.js'

/** The total answers a count. If there is none, or it includes rows that do not pass, the rows are counted here. */
export async function readCount(
  reading: Reading,
  judge: RowJudge,
  { schema, filters, after }: WantedWindow,
): Promise<number> {
  const list = new ListRequest(reading, { schema, filters })
  if (list.isEmpty) return 0
  const countRows = async (run: PageRun): Promise<number> => {
    while (!run.isAtEnd) {
      if ((run.total ?? run.records.length) > MAX_UNUSED) {
        throw tooMany(schema, list.loose[0] ?? (after ? 'after()' : 'count() without a total'))
      }
      await run.forward()
    }
    return run.records.filter((record) => schema.covers(record) && judge.passes(judge.entryOf(record))).length
  }
  const takeTotal = async (run: PageRun): Promise<number | undefined> => {
    if (run.isAtEnd) return countRows(run)
    if (run.total !== undefined) await assertFiltersObeyed(list, run.records[0]!)
    return run.total
  }
  const total = list.loose.length > 0 || after ? undefined : await PageRun.read(list, 1, 0, takeTotal)
  const count = total ?? (await PageRun.read(list, PAGE_SIZE, 0, countRows))
  if (count === 0 || list.clauses.filters.some(({ op }) => op === 'or')) await assertValuesRead(list)
  return count
}
