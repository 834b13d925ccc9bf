import type { HopEnd, HopTo, RelationKind, Tag } from './hop.js'

/** One field, or the fields of a composite key. */
export type Fields = string | readonly string[]

const list = (fields: Fields): readonly string[] => (typeof fields === 'string' ? [fields] : fields)
const keyOr = (fields: Fields | undefined, schema: HopEnd): readonly string[] => list(fields ?? schema.keyFields)

// A subtype's records live in its base's table, so the base's name is the one that is written.
const tagFor = (field: string, schema: HopEnd): Tag => ({ field, values: [schema.root.entity, schema.entity] })

/** To the records that refer to the source. */
function down<End extends HopEnd>(
  source: End,
  key: Fields | undefined,
  target: End,
  foreignKey: Fields,
  tag?: Tag,
): HopTo<End> {
  return { target, from: keyOr(key, source), to: list(foreignKey), holder: 'target', ...(tag && { tag }) }
}

/** To the record that the source refers to. */
function up<End extends HopEnd>(foreignKey: Fields, target: End, key: Fields | undefined, tag?: Tag): HopTo<End> {
  return { target, from: list(foreignKey), to: keyOr(key, target), holder: 'source', ...(tag && { tag }) }
}

export function has(many: boolean, related: unknown, foreignKey: Fields, localKey?: Fields): RelationKind {
  return { many, paths: (owner, resolve) => [{ hop: down(owner, localKey, resolve(related), foreignKey) }] }
}

export function belongsTo(related: unknown, foreignKey: Fields, ownerKey?: Fields): RelationKind {
  return { many: false, paths: (_, resolve) => [{ hop: up(foreignKey, resolve(related), ownerKey) }] }
}

export function hasManyBy(related: unknown, foreignKey: string, ownerKey?: string): RelationKind {
  return { many: true, paths: (_, resolve) => [{ hop: { ...up(foreignKey, resolve(related), ownerKey), list: true } }] }
}

export function hasManyThrough(
  related: unknown,
  through: unknown,
  firstKey: Fields,
  secondKey: Fields,
  localKey?: Fields,
  secondLocalKey?: Fields,
): RelationKind {
  return {
    many: true,
    paths: (owner, resolve) => [
      {
        through: down(owner, localKey, resolve(through), firstKey),
        hop: down(resolve(through), secondLocalKey, resolve(related), secondKey),
      },
    ],
  }
}

/** A many-to-many. With `morph`, the pivot also names the entity at that end. */
export function pivoted(
  related: unknown,
  pivot: unknown,
  foreignPivotKey: Fields,
  relatedPivotKey: Fields,
  parentKey?: Fields,
  relatedKey?: Fields,
  morph?: { readonly type: string; readonly end: 'owner' | 'related' },
): RelationKind {
  return {
    many: true,
    pivoted: true,
    paths(owner, resolve) {
      const tag = morph && tagFor(morph.type, morph.end === 'owner' ? owner : resolve(related))
      const through = down(owner, parentKey, resolve(pivot), foreignPivotKey, tag)
      return [{ through, hop: up(relatedPivotKey, resolve(related), relatedKey) }]
    },
  }
}

export function morphs(many: boolean, related: unknown, id: string, type: string, localKey?: string): RelationKind {
  return {
    many,
    paths: (owner, resolve) => [{ hop: down(owner, localKey, resolve(related), id, tagFor(type, owner)) }],
  }
}

export function morphTo(related: () => readonly unknown[], id: string, type: string, ownerKey?: string): RelationKind {
  return {
    many: false,
    paths: (_, resolve) =>
      related()
        .map(resolve)
        .map((target) => ({ hop: up(id, target, ownerKey, tagFor(type, target)) })),
  }
}
