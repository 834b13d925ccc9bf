import type { Task } from '../../protocol/task.js'
import type { Data } from '../../values/leaf.js'
import type { RecordAddress } from '../hub-database.js'
import type { IndexSet } from '../indexes/index-set.js'
import type { SideIndex } from '../indexes/side-index.js'
import type { HubModels } from '../models/hub-models.js'
import type { AccessRules, Grant } from '../policy.js'
import type { ExcerptSettings } from '../query/excerpt.js'
import { findersOf } from '../query/finders.js'
import { SpaceRow } from '../query/space-row.js'
import type { RecordReader } from '../record-reader.js'
import { Rule } from './rule.js'

/** One user's rules, by entity. An entity that has none, or one without filters, is open. */
export type UserRules = ReadonlyMap<string, Rule>

/** Undefined if no rule concerns these entities. It throws for a rule that is invalid. */
export function rulesFor(
  option: 'readRules' | 'writeRules',
  rules: AccessRules | undefined,
  user: Grant,
  entities: readonly string[] | undefined,
  models: HubModels,
  settings: ExcerptSettings,
): UserRules | undefined {
  const own = Object.entries(rules ?? {})
    .filter(([entity]) => entities?.includes(entity) ?? true)
    .map(([entity, operators]) => {
      const { schema } = models.entities.get(entity)!
      return [entity, new Rule(`${option}.${entity}`, schema, () => operators(user), settings)] as const
    })
    .filter(([, { node }]) => node.stage.filters.length > 0)
  return own.length > 0 ? new Map(own) : undefined
}

/**
 * Whether a record passes a rule before a write and after it. The joins read the space without that write, or a user could
 * add the very membership that allows adding it.
 */
export function* allowsWrite(
  rule: Rule,
  { entity, id }: RecordAddress,
  versions: readonly (Data | undefined)[],
  transaction: RecordReader,
): Task<boolean> {
  const rows = versions.flatMap((data) => (data ? new SpaceRow({ entity, id, serial: 0 }, undefined, data) : []))
  const passing = yield* transaction.search(rule.joinedEntities, (search) => rule.passing(search, rows))
  return passing.length === rows.length
}

/** The indexes that some rules need to find their records without a scan, and that there are not yet. */
export function missingIndexes(rules: UserRules, indexes: IndexSet): SideIndex[] {
  const missing = new Map<string, SideIndex>()
  for (const { schema, node } of rules.values()) {
    findersOf(schema, node.stage.filters, indexes, (index) => missing.set(index.name, index))
  }
  return [...missing.values()]
}
