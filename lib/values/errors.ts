/** Where in the data an error arose. */
export interface ErrorPlace {
  readonly entity?: string | undefined
  readonly key?: unknown
  /** A field, or a path below one such as `address.lines[2]`. */
  readonly field?: string | undefined
}

/** The base of every error that this package throws. Branch on `code`; messages may be reworded. */
export class EntityStoreError<Code extends string = string> extends Error implements ErrorPlace {
  override readonly name: string = 'EntityStoreError'
  readonly entity: string | undefined
  readonly key: unknown
  readonly field: string | undefined

  constructor(
    readonly code: Code,
    /** The cause and the cure, without the place. */
    readonly reason: string,
    place: ErrorPlace = {},
  ) {
    const where = describePlace(place)
    super(where ? `${where}: ${reason}` : reason)
    this.entity = place.entity
    this.key = place.key
    this.field = place.field
  }
}

/** Thrown when the data given to a write cannot be stored. Nothing is written. */
export class InputError extends EntityStoreError<
  'MISSING_KEY' | 'BAD_KEY' | 'NOT_A_RECORD' | 'BAD_VALUE' | 'CYCLIC_VALUE' | 'TOO_DEEP' | 'BAD_STATE'
> {
  override readonly name = 'InputError'
}

export function describePlace({ entity = '', key, field }: ErrorPlace): string {
  const record = key === undefined || key === null ? entity : `${entity}[${describeKey(key)}]`
  return field === undefined ? record : `${record}${record && !field.startsWith('[') ? '.' : ''}${field}`
}

function describeKey(key: unknown): string {
  return Array.isArray(key) ? key.map(describeValue).join(',') : describeValue(key)
}

/** A short account of any value, safe to put in a message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value)
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  const kind = kindOf(value)
  return kind === 'Array' || kind === 'Object' ? `an ${kind.toLowerCase()}` : `a ${kind}`
}

/** The built-in class of an object. Unlike `instanceof`, it holds across realms such as iframes and Jest. */
export function kindOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

/**
 * Code that handles one value does not know which record it belongs to. Each caller on the way up adds its part of the
 * place, so the path is only spelt out when something has failed.
 */
export function locate(error: unknown, outer: ErrorPlace): unknown {
  if (!(error instanceof InputError) || error.entity !== undefined) return error
  const field = describePlace({ entity: outer.field, field: error.field }) || undefined
  return new InputError(error.code, error.reason, { ...outer, field })
}

export function messageOf(error: unknown): string {
  return String((error as Error | undefined)?.message ?? error)
}
