import { isTagged } from '../../../model/hop.js'
import type { BoundRelation, Hop, Path, Schema } from '../../../model/schema.js'
import { nameOfPatch } from '../../../patches/record-name.js'
import type { RemotePatch } from '../../../protocol/pages.js'
import { foreignKey } from '../../../repository/linking.js'
import { indexIdOf, tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import { hopToDependents, ownerTokenOf } from '../dependents.js'
import { ownRelationsOf, relationsOf } from '../model-members.js'
import type { RestApi } from '../rest-api.js'

/** Works out the patches for the rows and the links that a server no longer has. It holds until the next commit. */
export class DroppedRows {
  readonly patches: RemotePatch[] = []
  private readonly paths = new Map<Schema, Path[]>()
  private readonly finders = new Map<Hop, (token: Token) => Token[]>()

  constructor(
    private readonly api: RestApi,
    /** The names of the records that are spoken for, because the same replies bring them. */
    private readonly mentioned: Set<string>,
  ) {}

  /** Removes a record, with the rows that came inside it and have no list of their own. */
  record(schema: Schema, id: Token): void {
    const record = this.api.held.confirmed(schema, id)
    if (!this.add({ op: 'remove', path: pathOf(schema, id) }) || !record) return
    // A link that came inside another record would otherwise stay, and be sent again as a key that names nothing.
    for (const { through, hop } of this.pathsTo(schema.root)) {
      const find = this.finder(hop, through!.target, hop.from)
      for (const pivot of find(tokenAt(record, hop.to)!)) {
        const link = this.api.held.confirmed(through!.target, pivot)
        if (link && isTagged(through!, 'target', link) && tokenAt(link, hop.from) === tokenAt(record, hop.to)) {
          this.record(through!.target, pivot)
        }
      }
    }
    const own = schema.root.concrete(record, record)
    for (const relation of ownRelationsOf(own)) {
      const hop = hopToDependents(relation)
      const isInside =
        hop &&
        (relation.pivotName !== undefined || relation.deleteMode === 'cascade') &&
        !this.api.endpointOf(hop.target).autoloads
      if (isInside || this.isEmbedded(relation)) this.relation(relation, record, [], true)
    }
  }

  /**
   * A reply has given these as an owner's dependents. A list may have been cut short or filtered, unless it is embedded
   * or `isComplete`. Children that have a list of their own are left to that.
   */
  relation(relation: BoundRelation, owner: Readonly<Data>, listed: readonly Data[], isComplete: boolean): void {
    const { held } = this.api
    const hop = hopToDependents(relation)
    const token = hop && tokenAt(owner, hop.from)
    const isEmbedded = this.isEmbedded(relation)
    if (!hop || token === undefined || (relation.many && !isComplete && !isEmbedded)) return
    const { target } = hop
    const isChild = relation.pivotName === undefined && !isEmbedded
    const { autoloads, copies, isOnDemand } = this.api.endpointOf(target)
    const hasOwnList = autoloads || isOnDemand()
    // A parent may nest only a few of the children that the app has loaded by themselves.
    if (isChild && relation.many && (hasOwnList || (listed.length > 0 && copies.loads.length > 0))) return
    const kept = new Set(listed.map((dependent) => tokenAt(dependent, target.keyFields)))
    for (const id of this.finder(hop, target, hop.to)(token)) {
      if (kept.has(id) || ownerTokenOf(hop, held.confirmed(target, id)) !== token) continue
      if (isChild && !relation.many && canRelease(hop)) {
        this.add({ op: 'add', path: pathOf(target, id), value: foreignKey(hop, undefined) })
        // A child may only have moved, so one with a pending write is left for the server to judge.
      } else if (!isChild || !held.isPending(target, id)) this.record(target, id)
    }
  }

  /** The many-to-many relations that lead to a model through pivots which have no list of their own. */
  private pathsTo(schema: Schema): Path[] {
    if (!this.paths.has(schema)) {
      const relations = [...this.api.endpoints.values()].flatMap((endpoint) => relationsOf(endpoint.schema))
      const paths = relations.flatMap(({ pivotName, paths: own }) => (pivotName === undefined ? [] : own))
      this.paths.set(
        schema,
        paths.filter(
          ({ through, hop }) => hop.target.root === schema && !this.api.endpointOf(through!.target).autoloads,
        ),
      )
    }
    return this.paths.get(schema)!
  }

  private finder(hop: Hop, holder: Schema, fields: readonly string[]): (token: Token) => Token[] {
    if (!this.finders.has(hop)) this.finders.set(hop, this.api.held.finder(holder, fields))
    return this.finders.get(hop)!
  }

  private isEmbedded(relation: BoundRelation): boolean {
    return this.api.endpointOf(relation.owner).embeds.some(({ name }) => name === relation.name)
  }

  private add(patch: RemotePatch): boolean {
    const name = nameOfPatch(patch)
    if (this.mentioned.has(name)) return false
    this.mentioned.add(name)
    this.patches.push(patch)
    return true
  }
}

export function pathOf({ root }: Schema, id: Token): string[] {
  return [root.entity, indexIdOf(id)]
}

function canRelease({ target, to }: Hop): boolean {
  return to.every((field) => target.columnsByName.get(field)?.allowsNull && !target.keyFields.includes(field))
}
