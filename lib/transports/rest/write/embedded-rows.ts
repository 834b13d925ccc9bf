import { keyOf } from '../../../model/record.js'
import { META } from '../../../model/schema.js'
import type { BoundRelation } from '../../../model/schema.js'
import type { RecordsByPath } from '../../../protocol/transport.js'
import { foreignKey } from '../../../repository/linking.js'
import { nameInTable } from '../../../tables/table.js'
import { isData } from '../../../values/container.js'
import { InputError } from '../../../values/errors.js'
import { indexIdOf, tokenAt, tokenOf } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import { hopToDependents, ownerTokenOf } from '../dependents.js'
import type { Endpoint } from '../endpoint.js'
import type { ServerCopy } from '../read/server-copies.js'
import type { RestApi } from '../rest-api.js'
import { createdAttributes, layingOver, memberFor, plainOf, withReferences } from './attributes.js'
import { OutgoingChange } from './outgoing-change.js'

/** The rows of one embedded relation, as they go to the server. */
export interface SentRelation {
  readonly relation: BoundRelation
  readonly rows: readonly SentRow[]
}

export interface SentRow {
  readonly change: OutgoingChange
  /** A record's members or, in a many-to-many, the related record's key. */
  readonly plain: unknown
  readonly inside: readonly SentRelation[]
}

/**
 * Builds the embedded relations of a write. Each goes whole, so it starts from the server's copy: that has the rows'
 * order, and the attributes that the model does not declare.
 */
export class EmbeddedRows {
  /** The server's copies of the owners that rows move away from. */
  readonly formerOwners = new Map<OutgoingChange, ServerCopy>()

  constructor(
    private readonly api: RestApi,
    /** The mutation's changes, by record name. */
    readonly changes: ReadonlyMap<string, OutgoingChange>,
  ) {}

  /** `copy` must be given unless the owner is new. */
  of(owner: OutgoingChange, relations: readonly BoundRelation[], copy: ServerCopy | undefined): SentRelation[] {
    return relations
      .filter((relation) => hopToDependents(relation))
      .map((relation) => ({ relation, rows: this.rowsOf(owner, relation, copy) }))
  }

  private rowsOf(owner: OutgoingChange, relation: BoundRelation, copy: ServerCopy | undefined): SentRow[] {
    const { api } = this
    const hop = hopToDependents(relation)!
    const endpoint = api.endpointOf(hop.target)
    const token = tokenAt(owner.written(), hop.from)!
    const listed = this.listedIn(owner, relation, copy)
    const changed = [...this.changes.values()].filter((change) => change.endpoint === endpoint)
    const ids = new Set([...api.held.finder(hop.target, hop.to)(token), ...changed.map(({ id }) => id)])
    const toRelated = relation.pivotName === undefined ? undefined : relation.paths[0]!.hop
    const places = new Map([...listed.keys()].map((id, at) => [id, at]))

    const rows = [...ids].flatMap((id): (SentRow & { place: number })[] => {
      const change = this.changes.get(nameInTable(endpoint, id)) ?? new OutgoingChange(api.held, endpoint, id, [])
      if (change.op === 'delete' || (change.patches.length === 0 && !change.before)) return []
      const record = change.written()
      if (ownerTokenOf(hop, record) !== token) return []
      const listedAs = toRelated ? tokenAt(record, toRelated.from) : id
      const place = places.get(listedAs) ?? listed.size
      if (!toRelated) return [{ ...this.child(owner, change, hop.to, listed.get(id)), place }]
      assertOnlyLinks(change, [...hop.to, ...toRelated.from, ...(hop.tag ? [hop.tag.field] : [])])
      return [{ change, plain: keyOf({ keyFields: toRelated.from }, record), inside: [], place }]
    })
    return rows.sort((a, b) => a.place - b.place)
  }

  private child(
    owner: OutgoingChange,
    change: OutgoingChange,
    implies: readonly string[],
    listed: ServerCopy | undefined,
  ): SentRow {
    const { endpoint } = change
    const isNew = change.op === 'create'
    // A row that has moved here is in the copy of its former owner.
    const copy = listed ?? (isNew ? undefined : this.movedFrom(change))
    const own = copy ? layingOver(change)(copy.plain) : createdAttributes(this.api, change, implies)
    // The key of a new owner is only a temporary one.
    const implied = copy && owner.op === 'create' ? plainOf(endpoint, change.written(), [...implies]) : {}
    for (const name of Object.keys(implied)) if (implied[name] !== undefined) delete own[name]
    const relations = endpoint.embeds.filter((relation) => isNew || copy?.payload[relation.name] !== undefined)
    const inside = this.of(change, relations, copy)
    return { change, plain: { ...withReferences(change, own), ...membersOf(endpoint, inside) }, inside }
  }

  private movedFrom({ endpoint, id, key }: OutgoingChange): ServerCopy {
    for (const [owner, copy] of this.formerOwners) {
      const relation = endpoint.carriers.find((each) => owner.endpoint.embeds.includes(each))
      const row = relation && this.listedIn(owner, relation, copy).get(id)
      if (row) return row
    }
    const reason = "the server's list does not have this record, so what it holds is not known. Load it again."
    throw new InputError('BAD_VALUE', reason, { entity: endpoint.schema.entity, key })
  }

  /** The rows in the server's copy, by their ids or those of the related records. A bare key has no copy. */
  private listedIn(
    owner: OutgoingChange,
    relation: BoundRelation,
    copy: ServerCopy | undefined,
  ): Map<Token | undefined, ServerCopy | undefined> {
    const { endpoint, key } = owner
    if (!copy) return new Map()
    const { name, pivotName, paths } = relation
    const given = copy.payload[name]
    const place = { entity: endpoint.schema.entity, key, field: name }
    if (given === undefined) {
      throw new InputError('BAD_VALUE', "the server's record lacks this relation, so it cannot be sent whole.", place)
    }
    const { hop } = paths[0]!
    const { to, target } = hop
    const plains = [copy.plain[memberFor(endpoint, relation)] ?? given].flat()
    const entries = [given ?? []].flat().map((payload, at) => {
      if (isData(payload)) {
        const id =
          pivotName === undefined
            ? tokenAt({ ...foreignKey(hop, owner.before), ...payload }, target.keyFields)
            : tokenAt(payload, to)
        return [id, { payload, plain: plains[at] as Data, isWhole: true }] as const
      }
      if (pivotName !== undefined) return [tokenOf(payload), undefined] as const
      throw new InputError('BAD_VALUE', 'the server lists keys here, not records. Take it out of embeds.', place)
    })
    return new Map(entries)
  }
}

/** The changes of all rows, at any depth. */
export function changesIn(sent: readonly SentRelation[]): OutgoingChange[] {
  return sent.flatMap(({ rows }) => rows.flatMap(({ change, inside }) => [change, ...changesIn(inside)]))
}

/** Where each record stands in the body of the request for `owner`. */
export function recordsByPath(
  owner: OutgoingChange,
  sent: readonly SentRelation[],
  path: string[] = [],
): RecordsByPath {
  const below = sent.flatMap(({ relation: { name, many, pivotName }, rows }) =>
    // A many-to-many is a list of keys, and holds no records.
    (pivotName === undefined ? rows : []).map(({ change, inside }, at) =>
      recordsByPath(change, inside, [...path, many ? `${name}.${at}` : name]),
    ),
  )
  return Object.assign({ [path.join('.')]: [owner.endpoint.schema.root.entity, indexIdOf(owner.id)] }, ...below)
}

/** The members that embedded relations add to their owner's attributes. */
export function membersOf(endpoint: Endpoint, sent: readonly SentRelation[]): Data {
  return Object.fromEntries(
    sent.map(({ relation, rows }) => [
      memberFor(endpoint, relation),
      relation.many ? rows.map(({ plain }) => plain) : (rows.at(-1)?.plain ?? null),
    ]),
  )
}

/** The unchanged many-to-many relations in a copy. A server that lists one as records still takes it back as keys. */
export function keyListsIn(endpoint: Endpoint, { payload }: ServerCopy): Data {
  const listed = endpoint.embeds.filter(
    ({ name, pivotName }) => pivotName !== undefined && Array.isArray(payload[name]),
  )
  const keysOf = ({ name, paths }: BoundRelation): unknown[] =>
    (payload[name] as unknown[]).map((row) => (isData(row) ? keyOf({ keyFields: paths[0]!.hop.to }, row) : row))
  return Object.fromEntries(listed.map((relation) => [memberFor(endpoint, relation), keysOf(relation)]))
}

/** A list of keys has no room for a pivot's own attributes, which would be lost without a word. */
function assertOnlyLinks(
  { endpoint: { schema }, names, defaults, key }: OutgoingChange,
  links: readonly string[],
): void {
  const field = names.find((name) => ![...links, ...schema.keyFields, ...defaults, META].includes(name))
  if (field === undefined) return
  const reason =
    'an embedded many-to-many travels as a list of keys, which cannot carry this. Give the pivot an endpoint.'
  throw new InputError('BAD_VALUE', reason, { entity: schema.entity, key, field })
}
