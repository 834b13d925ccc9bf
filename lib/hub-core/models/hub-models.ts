import { guardedKeysOf } from '../../model/guarded-keys.js'
import type { GuardedKey } from '../../model/guarded-keys.js'
import { hopsOf } from '../../model/hop-sides.js'
import type { HopSide } from '../../model/hop-sides.js'
import { schemaOf } from '../../model/schema.js'
import type { BoundRelation, Schema } from '../../model/schema.js'
import { writeContext } from '../../model/write-context.js'
import type { WriteContext } from '../../model/write-context.js'
import { equalValues } from '../../values/equality.js'
import { describeValue } from '../../values/errors.js'
import { isObject } from '../../values/leaf.js'
import { HubError } from '../errors.js'
import { IndexSet, isPrimaryKey, matchingIndex, orderedIndex } from '../indexes/index-set.js'
import type { Policy } from '../policy.js'

/** What a hub knows of one entity. */
export interface EntityModel {
  /** The model whose table it is. */
  readonly schema: Schema
  /** The records that each `static unique` holds for. */
  readonly unique: readonly HopSide[]
  /** The guarded keys that its records hold, and those that name its records. */
  readonly asChild: GuardedKey[]
  readonly asParent: GuardedKey[]
}

/** The models that a hub was given, with those that their relations lead to. */
export class HubModels {
  readonly entities = new Map<string, EntityModel>()
  readonly indexes = new IndexSet()
  readonly context: WriteContext

  constructor(models: readonly unknown[], onWarning: (message: string) => void) {
    this.context = writeContext(onWarning)
    const listed = new Set(models.map((model) => rootOf(schemaOf(model))))
    const roots = new Set(listed)
    const sides: HopSide[] = []
    for (const root of roots) {
      this.addEntity(root)
      for (const { owner, paths } of relationsOf(root)) {
        sides.push(...paths.flatMap((path) => hopsOf(owner, path).flat()))
      }
      for (const { schema } of sides) roots.add(schema.root)
    }
    // A parent that was not listed may never be synced, so a key that names one cannot be checked.
    const keys = [...roots].flatMap(guardedKeysOf).filter(({ parent }) => listed.has(parent.schema.root))
    for (const key of keys) {
      this.of(key.child.schema).asChild.push(key)
      this.of(key.parent.schema).asParent.push(key)
    }
    this.addIndexes([...roots], sides)
  }

  of({ root }: Schema): EntityModel {
    return this.entities.get(root.entity)!
  }

  /** The relation that a patch gives as its cause, if the hub runs its `onDelete` by itself. */
  cascading([entity, name]: readonly [string, string]): BoundRelation | undefined {
    const members = [...this.entities.values()].flatMap(({ schema }) => schema.family())
    const relation = members.find((member) => member.entity === entity)?.findRelation(name)
    return relation?.deleteMode ? relation : undefined
  }

  private addEntity(schema: Schema): void {
    const other = this.entities.get(schema.entity)?.schema.model
    if (other) {
      const reason = `${other.name} and ${schema.model.name} are unrelated but share this entity name. Rename one.`
      throw new HubError('BAD_OPTION', reason, { entity: schema.entity })
    }
    const unique = [...new Set(schema.family().flatMap((member) => member.unique))].map((fields): HopSide => ({
      schema,
      fields,
      isList: false,
      fits: (record) => schema.concrete(record).unique.includes(fields),
    }))
    this.entities.set(schema.entity, { schema, unique, asChild: [], asParent: [] })
  }

  /** Declared and longer indexes come first, because they may serve the others too. */
  private addIndexes(roots: readonly Schema[], sides: readonly HopSide[]): void {
    const { indexes } = this
    for (const schema of roots.flatMap((root) => root.family())) {
      for (const fields of schema.indexes) indexes.add(orderedIndex(schema, fields))
    }
    const searched = [...roots.flatMap((root) => this.of(root).unique), ...sides]
    for (const side of searched.sort((a, b) => b.fields.length - a.fields.length)) {
      if (!isPrimaryKey(side) && !indexes.startingWith(side)) indexes.add(matchingIndex(side))
    }
  }
}

/** Records are judged by the model of their table and its `types()`, so the rules of another subclass would go unheard. */
function rootOf(schema: Schema): Schema {
  const { root, entity, model } = schema
  const isAlike = (member: Schema): boolean =>
    member.model.schema === model.schema &&
    equalValues([Object.keys(member.fields), member.unique], [Object.keys(schema.fields), schema.unique])
  if (root.family().some(isAlike)) return root
  const cure = `Declare them on ${root.model.name}, or list the subclass in its types().`
  throw new HubError('BAD_OPTION', `a hub would not see the fields and rules that ${model.name} adds. ${cure}`, {
    entity,
  })
}

function relationsOf(root: Schema): BoundRelation[] {
  return root.family().flatMap((member) => member.relationNames.map((name) => member.relation(name)))
}

/** The models of a hub's options. It throws for options that do not fit them, since a misspelt rule would guard nothing. */
export function modelsOf(policy: Policy, onWarning: (message: string) => void): HubModels | undefined {
  const refuse = (reason: string): never => {
    throw new HubError('BAD_OPTION', reason)
  }
  if (policy.models !== undefined && !Array.isArray(policy.models)) {
    refuse(`${describeValue(policy.models)} is no list of models. Give models: [Project, Issue].`)
  }
  const models = policy.models && new HubModels(policy.models, onWarning)
  for (const option of ['readRules', 'writeRules', 'serverOnly'] as const) {
    const byEntity: unknown = policy[option]
    if (byEntity === undefined) continue
    if (!models) return refuse(`${option} needs the option models.`)
    if (!isObject(byEntity) || Array.isArray(byEntity)) return refuse(`${option} must be an object, by entity.`)
    for (const [entity, value] of Object.entries(byEntity)) {
      const known = [...models.entities.keys()].join(', ')
      const { schema } =
        models.entities.get(entity) ?? refuse(`${option}.${entity} names no entity. Use one of: ${known}.`)
      const flaw = option === 'serverOnly' ? flawInFields(schema, value) : flawInRule(value)
      if (flaw) refuse(`${option}.${entity} ${flaw}`)
    }
  }
  return models
}

function flawInRule(rule: unknown): string | undefined {
  return typeof rule === 'function' ? undefined : 'must be a function, such as (user) => [where(…)].'
}

function flawInFields(schema: Schema, fields: unknown): string | undefined {
  if (!Array.isArray(fields)) return 'must be a list of fields.'
  const family = schema.family()
  const isPublic = (field: string): boolean =>
    schema.keyFields.includes(field) || (schema.types.size > 0 && field === schema.model.typeKey)
  const at = fields.findIndex(
    (field) => isPublic(field) || !family.some(({ columnsByName }) => columnsByName.has(field)),
  )
  return at < 0
    ? undefined
    : `lists ${describeValue(fields[at])}. Give attributes of the model, other than its key and type.`
}
